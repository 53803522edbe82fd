# The full Newton step from the start lands at x < 0, where the logarithm is undefined, and so does
# every such step until x is close to the root, near 6e-6.
name: A step out of a logarithm's domain
variables:
  x: 5
  y: 1
equations:
  - log(x) + 4*y = 0
  - y = 3 + x
