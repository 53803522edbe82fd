# The start is the top of a bell curve, where the derivative is zero: there is no Newton step, and no
# slope to follow downhill. The roots are 2 ± sqrt(log(4)).
name: A start with zero derivative
variables:
  x: 2
equations:
  - exp(-(x - 2)^2) = 0.25
