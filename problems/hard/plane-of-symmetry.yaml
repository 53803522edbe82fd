# Swapping x and y leaves the system unchanged, and the start has x = y. Steps made from exact
# derivatives keep it so, but the roots, (1, 3) and (3, 1), lie off that line.
name: A start on a plane of symmetry
variables:
  x: 1
  y: 1
equations:
  - x + y = 4
  - x^3 + y^3 = 28
