# No root: on the line x = y the first equation reads 0 = 1. Far along it, the terms dwarf that 1.
variables: {x: 2, y: 1}
equations:
  - x^2 - y^2 = 1
  - x = y
