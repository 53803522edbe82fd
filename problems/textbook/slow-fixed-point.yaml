# Each equation reads x = g(x), so g can simply be applied again and again. That converges, but
# linearly, at 0.85 a step. Anderson's method mixes the last few values of the same g and needs
# under a tenth of the steps. Neither forms a Jacobian.
#
#   broyden solve problems/textbook/slow-fixed-point.yaml --method fixed-point --tol 1e-10
#   broyden solve problems/textbook/slow-fixed-point.yaml --method anderson --tol 1e-10
name: A slow fixed-point iteration
variables:
  x: 0
  y: 0
equations:
  - x = 0.7*x + 0.2*sin(y) + 0.1
  - y = 0.7*y + 0.2*atan(x) + 0.05
