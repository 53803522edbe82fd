# No root: tanh stays below 1. At the start the gap is near 1e-86859, so a few hundred extra digits
# still round it away.
variables: {x: 1e5}
equations:
  - tanh(x) = 1
