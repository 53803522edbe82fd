# Good Broyden does not care how the equations are scaled: its iterates are the same for any `weight`.
# Bad Broyden measures its update by the change in F, which the heavy equation dominates. It keeps up
# at weight 1 and loses its way at 1000. bad-beats-good.yaml scales an unknown of the same system.
#
#   broyden solve problems/textbook/good-beats-bad.yaml --method good --max-iter 25
#   broyden solve problems/textbook/good-beats-bad.yaml --method bad --max-iter 25  # exit 1
#   broyden solve problems/textbook/good-beats-bad.yaml --method bad --max-iter 25 --set weight=1
name: One equation outweighs the other
parameters:
  weight: 1000
variables:
  x: 2
  y: 1
equations:
  - x^2 + y^3 = 9
  - weight*(x*y + x^3) = 3*weight
solution: {x: 1, y: 2}
