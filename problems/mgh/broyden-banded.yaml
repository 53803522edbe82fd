# Each equation joins its own unknown to the five before it and the one after.
#
# Problem 31 of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", ACM TOMS 7
# (1981), in the form of MINPACK's tests for systems of equations.
name: Broyden's banded function
parameters:
  factor: 1     # MINPACK also starts from 10 and 100
  n: 10
variables:
  x[1..n]: {start: -factor, outside: 0}
equations:
  - x[i]*(2 + 5*x[i]^2) + 1 = sum(x[j]*(1 + x[j]) for j in i-5..i+1 if j != i) for i in 1..n
