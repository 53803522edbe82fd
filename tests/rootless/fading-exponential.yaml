# No root: an exponential is positive. The residual falls at every step and underflows to 0 past x = 745.
variables: {x: 1}
equations:
  - exp(-x) = 0
