# No root: erf stays above -1, but rounds to -1 once x is below -6.
variables: {x: -1}
equations:
  - erf(x) + 1 = 0
