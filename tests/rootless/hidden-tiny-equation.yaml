# No root: the last equation asks a sum of squares to be negative, in terms far below the rounding error
# of the thirty healthy equations before it.
variables:
  u[1..30]: {start: 0, outside: 0}
  z: 1
equations:
  - 1e6*(3*u[i] + u[i]^3 - u[i-1] - u[i+1]) = 1e6 for i in 1..30
  - 1e-18*(z^2 + u[30]^2) = -1e-18
