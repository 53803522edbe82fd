# The gradient of Himmelblau's function (x² + y − 11)² + (x + y² − 7)² vanishes at nine points: four
# minima, four saddles and a maximum. A root finder does not tell them apart. `solve` finds the
# minimum (3, 2) beside the start, and `roots` finds all nine.
#
#   broyden solve problems/textbook/himmelblau.yaml
#   broyden roots problems/textbook/himmelblau.yaml
name: Stationary points of Himmelblau's function
variables:
  x: {start: 4, min: -5, max: 5}
  y: {start: 3, min: -5, max: 5}
define:
  p: x^2 + y - 11
  q: x + y^2 - 7
equations:
  - slope in x: 4*x*p + 2*q = 0
  - slope in y: 2*p + 4*y*q = 0
