# Downhill from the start lies a local minimum of the residual, at x = 1, that is not a root. The only
# root, near -2.28, is beyond the hill at x = -1.
name: A local minimum before the root
variables:
  x: 2
equations:
  - x^3 - 3*x + 5 = 0
