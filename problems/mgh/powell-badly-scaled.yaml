# The unknowns end six orders of magnitude apart, at 1.098e-5 and 9.106 (in either order).
#
# Problem 3 of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", ACM TOMS 7
# (1981), in the form of MINPACK's tests for systems of equations.
name: Powell's badly scaled function
parameters:
  factor: 1     # MINPACK also starts from 10
variables:
  x[1..2]: [0, factor]
equations:
  - 10000*x[1]*x[2] = 1
  - exp(-x[1]) + exp(-x[2]) = 1.0001
