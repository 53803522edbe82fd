# No root: the logistic function in the last equation stays below 1, but rounds to 1 once its argument
# is past 37. The other thirty equations are healthy.
variables:
  u[1..30]: {start: 0, outside: 0}
  z: 1
equations:
  - 3*u[i] + u[i]^3 - u[i-1] - u[i+1] = 1 for i in 1..30
  - 1/(1 + exp(-z - u[15])) = 1
