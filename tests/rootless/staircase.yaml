# No root: x + floor(x) is below 3 for x < 2 and at least 4 from there on.
variables: {x: 0.5}
equations:
  - x + floor(x) = 3.5
