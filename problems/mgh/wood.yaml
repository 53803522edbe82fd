# The stationary points of two coupled Rosenbrock valleys. The minimum (1, 1, 1, 1) is one root; saddle
# points are others.
#
# Problem 14 of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", ACM TOMS 7
# (1981), in the form of MINPACK's tests for systems of equations.
name: Wood's function
parameters:
  factor: 1     # MINPACK also starts from 10 and 100
variables:
  x[1..4]: [-3*factor, -factor, -3*factor, -factor]
define:
  first: x[2] - x[1]^2
  second: x[4] - x[3]^2
equations:
  - -200*x[1]*first - (1 - x[1]) = 0
  - 200*first + 20.2*(x[2] - 1) + 19.8*(x[4] - 1) = 0
  - -180*x[3]*second - (1 - x[3]) = 0
  - 180*second + 20.2*(x[4] - 1) + 19.8*(x[2] - 1) = 0
