# Far from the root, which is all ones, a cubic term of rank one swamps the rest of the Jacobian.
#
# Problem 25 of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", ACM TOMS 7
# (1981), in the form of MINPACK's tests for systems of equations.
name: The variably dimensioned function
parameters:
  factor: 1     # MINPACK also starts from 10 and 100
  n: 10
variables:
  x[j in 1..n]: factor*(1 - j/n)
define:
  s: sum(j*(x[j] - 1) for j in 1..n)
equations:
  - x[i] - 1 + i*s*(1 + 2*s^2) = 0 for i in 1..n
solution: {x: 1}
