# To the right of its hump the function fades towards zero without reaching it. From the start, every
# descent runs off that way with an ever smaller residual. The only root is behind the hump.
name: An asymptote that leads away from the root
variables:
  x: 4
equations:
  - (x - 0.7)*exp(-x) = 0
solution: {x: 0.7}
