# No root: tanh stays below 1, but rounds to 1 once x is past 19.
variables: {x: 2}
equations:
  - tanh(x) = 1
