# No root: the last equation asks a positive exponential to vanish. The other thirty are healthy.
variables:
  u[1..30]: {start: 0, outside: 0}
  z: 1
equations:
  - 3*u[i] + u[i]^3 - u[i-1] - u[i+1] = 1 for i in 1..30
  - exp(u[1] - z) = 0
