# No root: the left side is at least 1e-20, at x = 1.7.
variables: {x: 3}
equations:
  - (x - 1.7)^2 + 1e-20 = 0
