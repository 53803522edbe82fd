# Bad Broyden does not care about the units of the unknowns: its path is the same for any `unit`.
# Good Broyden measures its update by the step, which an unknown in millimetres dominates. It keeps up
# at unit 1 and loses its way at 1000. good-beats-bad.yaml scales an equation of the same system.
#
#   broyden solve problems/textbook/bad-beats-good.yaml --method bad --max-iter 25
#   broyden solve problems/textbook/bad-beats-good.yaml --method good --max-iter 25  # exit 1
#   broyden solve problems/textbook/bad-beats-good.yaml --method good --max-iter 25 --set unit=1
name: One unknown is in millimetres, the other in metres
parameters:
  unit: 1000
variables:
  X: 2*unit
  y: 1
define:
  x: X/unit
equations:
  - x^2 + y^3 = 9
  - x*y + x^3 = 3
solution: {X: unit, y: 2}
