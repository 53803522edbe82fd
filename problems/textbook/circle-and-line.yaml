# A first system. The line crosses the circle at (3, 4) and (-4, -3); the start is nearer the first.
# Newton's method takes fewer steps than Broyden's, but needs a Jacobian for each of them.
# Broyden's needs one in all.
#
#   broyden solve problems/textbook/circle-and-line.yaml --method good
#   broyden solve problems/textbook/circle-and-line.yaml --method newton
name: A circle meets a line
variables:
  x: 2
  y: 6
equations:
  - x^2 + y^2 = 25
  - y = x + 1
solution: {x: 3, y: 4}
