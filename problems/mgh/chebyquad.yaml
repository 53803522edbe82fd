# The nodes of an equal-weight quadrature rule on [0, 1] that is exact for the shifted Chebyshev
# polynomials T[1] to T[n]. Real nodes exist only for n up to 7 and for n = 9; any order of them is a
# root.
#
# Problem 35 of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", ACM TOMS 7
# (1981), in the form of MINPACK's tests for systems of equations.
name: Fletcher's Chebyquad
parameters:
  factor: 1     # MINPACK also starts from 10 and 100
  n: 5
  integral[k in 1..n]: -1/(k^2 - 1) if mod(k, 2) == 0 else 0
variables:
  x[j in 1..n]: factor*j/(n + 1)
define:
  y[j in 1..n]: 2*x[j] - 1
  T[k in 0..n, j in 1..n]: 1 if k == 0 else (y[j] if k == 1 else 2*y[j]*T[k-1, j] - T[k-2, j])
equations:
  - sum(T[k, j] for j in 1..n)/n = integral[k] for k in 1..n
