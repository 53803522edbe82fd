# No root: three times the first equation contradicts the second. In doubles the matrix is not quite
# singular, so a linear solve returns a huge point at which the terms dwarf the contradiction.
variables: {x: 1, y: 1}
equations:
  - 0.1*x + 0.7*y = 1
  - 0.3*x + 2.1*y = 4
