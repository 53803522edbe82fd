# The arctangent flattens away from its root. From more than 1.39 away, Newton's full step lands
# further off on the other side, and the iterates fly apart. A line search shortens the first step
# until the residual falls, and the run converges.
#
#   broyden solve problems/textbook/newton-overshoots.yaml --method newton  # exit 1
#   broyden solve problems/textbook/newton-overshoots.yaml --method newton --step line-search
name: Newton's method overshoots an arctangent
variables:
  x: 4
equations:
  - atan(x - 2) = 0
solution: {x: 2}
