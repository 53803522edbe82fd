# A triple root at log(3), which no double hits exactly. Convergence is linear, and the residual is
# below 1e-15 while x is still wrong in its sixth decimal place.
name: A triple root at an irrational number
variables:
  x: 2
equations:
  - (exp(x) - 3)^3 = 0
solution: {x: log(3)}
