# No root: at x = 1 the left side jumps from just under 1 to 1 + 2e-6, over the right side.
variables: {x: 3}
equations:
  - (x if x < 1 else x + 2e-6) = 1 + 1e-6
