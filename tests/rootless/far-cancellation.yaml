# No root: the square root exceeds x, but the two round to the same double once x is past about 1e8.
variables: {x: 1e6}
equations:
  - sqrt(x^2 + 1) = x
