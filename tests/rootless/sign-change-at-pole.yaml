# No root: both terms have the sign of x - 0.3. The sum changes sign only through the pole, beside which
# Newton's steps are tiny.
variables: {x: 0.3000000000001}
equations:
  - 1/(x - 0.3) + (x - 0.3) = 0
