# Each equation is quadratic in its own unknown and linear in the two beside it. With a large n it is a
# test of sparse methods.
#
# Problem 30 of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", ACM TOMS 7
# (1981), in the form of MINPACK's tests for systems of equations.
name: Broyden's tridiagonal function
parameters:
  factor: 1     # MINPACK also starts from 10 and 100
  n: 10
variables:
  x[1..n]: {start: -factor, outside: 0}
equations:
  - x[i]*(3 - 2*x[i]) + 1 = x[i-1] + 2*x[i+1] for i in 1..n
