# No root: a bell curve is positive. At the start it underflows, so the computed residual is exactly 0.
variables: {x: 40}
equations:
  - exp(-x^2) = 0
