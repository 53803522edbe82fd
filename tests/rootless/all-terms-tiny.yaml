# No root: a cosine cannot reach 2. Every term is so small that any residual looks like zero.
variables: {x: 1}
equations:
  - 1e-25*cos(x) = 2e-25
