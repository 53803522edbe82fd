# No root: the left side is at least 1e-30. Until x is near 1e-15 the iterates are those of a double root.
variables: {x: 1}
equations:
  - x^2 + 1e-30 = 0
