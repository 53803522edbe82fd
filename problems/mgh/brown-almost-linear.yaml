# Every equation is linear but the last, a product that is nearly flat at the start. All ones is a root,
# though not the only one. MINPACK uses n = 10, 30 and 40.
#
# Problem 27 of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", ACM TOMS 7
# (1981), in the form of MINPACK's tests for systems of equations.
name: Brown's almost-linear function
parameters:
  factor: 1     # MINPACK also starts from 10 and 100
  n: 10
variables:
  x[1..n]: factor/2
define:
  total: sum(x[j] for j in 1..n)
equations:
  - x[i] + total = n + 1 for i in 1..n-1
  - prod(x[j] for j in 1..n) = 1
