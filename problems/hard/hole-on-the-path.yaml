# The second equation is 0/0 wherever x = 0, and loses its digits near there. The first full step puts x
# exactly in that hole, where the first equation is flat too. The root, x = -1.26, is on the other side.
name: A 0/0 hole on the way
variables:
  x: 1
  y: 1
equations:
  - x^3 + 2 = 0
  - (exp(x) - 1)/x = y
