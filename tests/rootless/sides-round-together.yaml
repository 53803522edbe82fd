# No root: the left side exceeds 1, but rounds to 1 once x is past 37.
variables: {x: 30}
equations:
  - 1 + exp(-x) = 1
