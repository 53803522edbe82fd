# No root: the sides differ by 1, which is lost in rounding at the start.
variables: {x: 1e9}
equations:
  - x^2 + 1 = x^2
