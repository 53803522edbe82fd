# Bratu's model of thermal ignition, Δu + lambda exp(u) = 0 with u = 0 round the unit square, by the
# five-point stencil on an m × m grid: m² unknowns, five to an equation. There is no solution beyond a
# fold near lambda = 6.8. Limited-memory Broyden factors the sparse Jacobian once and then only updates.
#
#   broyden solve problems/large/bratu-square.yaml --set m=100 --method good-limited
name: Bratu's ignition model on a square plate
parameters:
  m: 12
  lambda: 6
  h: 1/(m + 1)
variables:
  u[1..m, 1..m]: {start: 0, outside: 0}
equations:
  - heat balance: u[i-1, j] + u[i+1, j] + u[i, j-1] + u[i, j+1] - 4*u[i, j] + lambda*h^2*exp(u[i, j]) = 0
      for i in 1..m, j in 1..m
