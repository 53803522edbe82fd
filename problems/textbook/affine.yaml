# On n linear equations, good Broyden with full steps ends within 2n steps, whatever matrix it starts
# from, so long as its matrices stay nonsingular (Burmeister; Gay). Here n = 3 and the first matrix is
# the identity: the residual wanders for five steps and falls to rounding level at the sixth.
#
#   broyden solve problems/textbook/affine.yaml --method good --jacobian identity --tol 1e-10
name: Three linear equations
parameters:
  A: [[2, 1, 0], [-1, 3, 1], [1, 0, 2]]
  b: [4, 8, 7]
variables:
  x[1..3]: 0
equations:
  - sum(A[i, j]*x[j] for j in 1..3) = b[i] for i in 1..3
solution: {x: [1, 2, 3]}
