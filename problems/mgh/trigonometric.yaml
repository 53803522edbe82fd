# The residual has many local minima that are not roots, one of them near the start.
#
# Problem 26 of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", ACM TOMS 7
# (1981), in the form of MINPACK's tests for systems of equations.
name: The trigonometric function
parameters:
  factor: 1     # MINPACK also starts from 10 and 100
  n: 10
variables:
  x[1..n]: factor/n
define:
  cosines: sum(cos(x[j]) for j in 1..n)
equations:
  - n - cosines + i*(1 - cos(x[i])) - sin(x[i]) = 0 for i in 1..n
