# The problem of discrete-boundary-value.yaml, rewritten with its Green's function. The root is the
# same, but the Jacobian is dense and well conditioned.
#
# Problem 29 of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", ACM TOMS 7
# (1981), in the form of MINPACK's tests for systems of equations.
name: The discrete integral equation
parameters:
  factor: 1     # MINPACK also starts from 10 and 100
  n: 10
  h: 1/(n + 1)
  t[i in 1..n]: i*h
variables:
  x[i in 1..n]: factor*t[i]*(t[i] - 1)
define:
  cube[j in 1..n]: (x[j] + t[j] + 1)^3
  left[i in 1..n]: sum(t[j]*cube[j] for j in 1..i)
  right[i in 1..n]: sum((1 - t[j])*cube[j] for j in i+1..n)
equations:
  - x[i] + h/2*((1 - t[i])*left[i] + t[i]*right[i]) = 0 for i in 1..n
