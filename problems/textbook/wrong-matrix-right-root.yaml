# Broyden's matrix B need not approach the Jacobian. After one step the linear equation holds, and
# every later step runs along its line, so B learns nothing about the direction across it. The second
# row of B settles near (7.3, 19.6) where the Jacobian's is (4, 13). Convergence is superlinear all the
# same, because B is right along the steps: the Dennis–Moré ratio ‖(B − J)s‖/‖s‖ tends to zero.
#
#   broyden solve problems/textbook/wrong-matrix-right-root.yaml --method good --theory
name: The wrong matrix finds the right root
variables:
  x: 0
  y: 3
equations:
  - x + 2*y = 5
  - x^2*y + y^3 = 10
solution: {x: 1, y: 2}
