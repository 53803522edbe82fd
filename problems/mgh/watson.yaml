# The normal equations for fitting a polynomial p with coefficients x to p' = 1 + p², p(0) = 0, at 29
# points. They are ill-conditioned. MINPACK uses n = 6 and 9. The standard start is zero, which no
# factor would move, so a far start sets every unknown to the factor itself.
#
# Problem 20 of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", ACM TOMS 7
# (1981), in the form of MINPACK's tests for systems of equations.
name: Watson's function
parameters:
  factor: 1     # MINPACK also starts from 10
  n: 6
  t[i in 1..29]: i/29
variables:
  x[1..n]: 0 if factor == 1 else factor
define:
  p[i in 1..29]: sum(x[j]*t[i]^(j - 1) for j in 1..n)
  misfit[i in 1..29]: sum((j - 1)*x[j]*t[i]^(j - 2) for j in 2..n) - p[i]^2 - 1
  gradient[k in 1..n]: sum(t[i]^(k - 2)*(k - 1 - 2*t[i]*p[i])*misfit[i] for i in 1..29)
  misfit_at_zero: x[2] - x[1]^2 - 1
equations:
  - gradient[1] + x[1]*(1 - 2*misfit_at_zero) = 0
  - gradient[2] + misfit_at_zero = 0
  - gradient[k] = 0 for k in 3..n
