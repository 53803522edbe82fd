# Central differences for u'' = (u + t + 1)³/2 with u(0) = u(1) = 0. The Jacobian is tridiagonal.
#
# Problem 28 of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", ACM TOMS 7
# (1981), in the form of MINPACK's tests for systems of equations.
name: The discrete boundary value problem
parameters:
  factor: 1     # MINPACK also starts from 10 and 100
  n: 10
  h: 1/(n + 1)
  t[i in 1..n]: i*h
variables:
  x[i in 1..n]:
    start: factor*t[i]*(t[i] - 1)
    outside: 0
equations:
  - 2*x[i] - x[i-1] - x[i+1] + h^2*(x[i] + t[i] + 1)^3/2 = 0 for i in 1..n
