# One equation with seven roots: 0, ±2.852, ±7.068 and ±8.423. Beyond ±10 the line is out of the sine's
# reach, though the residual has a dip near each crest. `solve` finds one root and `roots` all seven.
#
#   broyden solve problems/textbook/sine-and-line.yaml
#   broyden roots problems/textbook/sine-and-line.yaml
name: A sine wave crosses a line
variables:
  x: {start: 3, min: -20, max: 20}
equations:
  - sin(x) = x/10
