# At the start the exponential is near 1e260. Its square overflows, so a careless norm is infinite, and
# each Newton step gains only one unit of the 600 to go.
name: A start high on an exponential
variables:
  x: 600
equations:
  - exp(x) + x = 5
