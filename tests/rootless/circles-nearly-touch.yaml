# No root: two unit circles whose centres are 2 + 1e-10 apart miss each other.
variables: {x: 0.5, y: 1}
equations:
  - x^2 + y^2 = 1
  - (x - 2.0000000001)^2 + y^2 = 1
