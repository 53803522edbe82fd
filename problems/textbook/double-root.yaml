# The line touches the parabola without crossing it, so the Jacobian is singular at the root and fast
# convergence is lost. Each step of Newton's method halves the error; each of good Broyden's
# multiplies it by 0.618. The residual is the square of the error, so it flatters the answer.
#
#   broyden solve problems/textbook/double-root.yaml --method newton
#   broyden solve problems/textbook/double-root.yaml --method good
name: A line touches a parabola
variables:
  x: 3
  y: 2
equations:
  - y = x^2
  - y = 2*x - 1
solution: {x: 1, y: 1}
