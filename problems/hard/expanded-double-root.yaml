# This is (x² − 2)² multiplied out. It touches zero at ±sqrt(2) without changing sign, and within 1e-8 of
# a root its computed value is only rounding error, so doubles alone cannot tell it from a near miss.
name: A double root hidden by rounding
variables:
  x: 3
equations:
  - x^4 - 4*x^2 + 4 = 0
solution: {x: sqrt(2)}
