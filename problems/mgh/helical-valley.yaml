# The valley winds half a turn round the third axis. The angle, in turns, jumps by one across the half-
# plane x[1] = 0, x[2] < 0.
#
# Problem 7 of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", ACM TOMS 7
# (1981), in the form of MINPACK's tests for systems of equations.
name: Fletcher and Powell's helical valley
parameters:
  factor: 1     # MINPACK also starts from 10 and 100
variables:
  x[1..3]: [-factor, 0, 0]
define:
  turns: atan2(x[2], x[1])/(2*pi)
  theta: turns + 1 if turns < -1/4 else turns
equations:
  - 10*(x[3] - 10*theta) = 0
  - 10*(sqrt(x[1]^2 + x[2]^2) - 1) = 0
  - x[3] = 0
solution: {x: [1, 0, 0]}
