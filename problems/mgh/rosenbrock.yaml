# The way to the root follows a narrow curved valley of the residual.
#
# Problem 1 of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", ACM TOMS 7
# (1981), in the form of MINPACK's tests for systems of equations.
name: Rosenbrock's valley
parameters:
  factor: 1     # MINPACK also starts from 10 and 100
variables:
  x[1..2]: [-1.2*factor, factor]
equations:
  - 1 - x[1] = 0
  - 10*(x[2] - x[1]^2) = 0
solution: {x: [1, 1]}
