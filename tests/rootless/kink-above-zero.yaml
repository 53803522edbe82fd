# No root: the left side is at least 1e-12, at its kink.
variables: {x: 5}
equations:
  - abs(x - 2) + 1e-12 = 0
