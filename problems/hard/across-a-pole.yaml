# A pole at x = 2 separates the start from the root. On the start's side the left side is negative and
# only creeps up to zero, so descent runs away to minus infinity.
name: A root beyond a pole
variables:
  x: 0
equations:
  - 1/(x - 2) = 4
solution: {x: 2.25}
