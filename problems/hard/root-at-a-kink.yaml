# Complementarity conditions written with min. At the root both arguments of the first min are zero, so
# the Jacobian does not exist there, and it jumps between the iterates on the way.
name: A root at a kink
variables:
  x: 3
  y: 4
equations:
  - min(x, 2*x + y^3 - 1) = 0
  - min(y, x + 3*y - 3) = 0
solution: {x: 0, y: 1}
