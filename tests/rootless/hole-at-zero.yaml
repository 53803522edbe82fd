# No root: sin(x)/x is below 1 wherever it is defined, but rounds to 1 within 1e-8 of the hole at 0.
variables: {x: 1}
equations:
  - sin(x)/x = 1
