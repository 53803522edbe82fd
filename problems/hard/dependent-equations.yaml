# Balances round a closed cycle A → B → C → A. The third is the sum of the other two, so the Jacobian is
# singular everywhere and the roots form a curve. Any point of it is an answer.
name: A Jacobian that is singular everywhere
variables:
  a: 1
  b: 2
  c: 3
equations:
  - 2*a^2 = 3*b
  - 3*b = 5*c/(1 + c)
  - 2*a^2 = 5*c/(1 + c)
