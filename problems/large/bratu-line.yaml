# Bratu's model of thermal ignition, u'' + lambda exp(u) = 0 with u = 0 at both ends of the unit
# interval, by central differences on m inner points. The Jacobian is tridiagonal. There are two
# solutions for lambda up to a fold near 3.51, and none beyond it.
#
#   broyden solve problems/large/bratu-line.yaml --set m=10000
#   broyden sweep problems/large/bratu-line.yaml --over lambda=0:4:40 --arclength
name: Bratu's ignition model in a slab
parameters:
  m: 50
  lambda: 2
  h: 1/(m + 1)
variables:
  u[1..m]: {start: 0, outside: 0}
equations:
  - heat balance: 2*u[i] - u[i-1] - u[i+1] = lambda*h^2*exp(u[i]) for i in 1..m
