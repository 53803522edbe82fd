# No root: the fraction only tends to zero as x grows.
variables: {x: 1}
equations:
  - 3/(1 + x^2) = 0
