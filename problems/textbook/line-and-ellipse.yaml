# The start decides which root is found. From the file's start the answer is (1, 3); from the far
# side of the ellipse it is (-25/13, -37/13). `roots` searches the bounds and lists both.
#
#   broyden solve problems/textbook/line-and-ellipse.yaml
#   broyden solve problems/textbook/line-and-ellipse.yaml --start x=-3 --start y=-2
#   broyden roots problems/textbook/line-and-ellipse.yaml
name: A line crosses an ellipse twice
variables:
  x: {start: 3, min: -10, max: 10}
  y: {start: 2, min: -10, max: 10}
equations:
  - line: y = 2*x + 1
  - ellipse: x^2 + 3*y^2 = 28
