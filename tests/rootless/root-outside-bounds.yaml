# No root within the bounds: x = 2 lies 1e-9 beyond the upper one.
variables:
  x: {start: 1, min: 0, max: 1.999999999}
equations:
  - x^3 = 8
