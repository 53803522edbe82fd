# The root is the last point at which the square root is defined. The slope there is infinite, and
# Newton's step from nearby lands about as far outside the domain as it began inside.
name: A root on the edge of the domain
variables:
  x: 3
  y: 0
equations:
  - sqrt(x - 1) + y = 2
  - x + 1 = y
solution: {x: 1, y: 2}
