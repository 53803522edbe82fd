# The Jacobian has rank 2 at the root, the origin, so convergence is only linear.
#
# Problem 13 of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", ACM TOMS 7
# (1981), in the form of MINPACK's tests for systems of equations.
name: Powell's singular function
parameters:
  factor: 1     # MINPACK also starts from 10 and 100
variables:
  x[1..4]: [3*factor, -factor, 0, factor]
equations:
  - x[1] + 10*x[2] = 0
  - sqrt(5)*(x[3] - x[4]) = 0
  - (x[2] - 2*x[3])^2 = 0
  - sqrt(10)*(x[1] - x[4])^2 = 0
solution: {x: [0, 0, 0, 0]}
