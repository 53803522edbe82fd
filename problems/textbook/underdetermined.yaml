# Two equations in three unknowns: a plane cuts a sphere in a whole circle of roots. The answer is a
# point of that circle near the start, and another start gives another point.
#
#   broyden solve problems/textbook/underdetermined.yaml
#   broyden solve problems/textbook/underdetermined.yaml --start x=-2
name: A plane cuts a sphere
variables:
  x: 3
  y: 1
  z: 0.5
equations:
  - sphere: x^2 + y^2 + z^2 = 9
  - plane: x + y + z = 3
