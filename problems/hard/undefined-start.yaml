# At the start the logarithm and the square root both have negative arguments, so there is no residual
# to reduce. No bounds say where the equations are defined. One root is (4, 3).
name: A start outside the domain
variables:
  x: 1
  y: 1
equations:
  - log(x - 3) + y = 3
  - sqrt(y - 2) + x = 5
