# No root: the fraction equals x + 3 except at x = 3, the one place where that is 6, and there it is 0/0.
variables: {x: 5}
equations:
  - (x^2 - 9)/(x - 3) = 6
