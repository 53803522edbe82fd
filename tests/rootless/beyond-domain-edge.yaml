# No root: a square root is never negative. At the edge x = 1 the slope is infinite, so the step is zero.
variables: {x: 2}
equations:
  - sqrt(x - 1) + 1e-9 = 0
