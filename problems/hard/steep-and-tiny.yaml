# A twelfth-power repulsion, as between atoms, with the distance in metres. The root is near 3e-10 and
# the slope there near 2e22, so every step looks negligible and no residual looks small.
name: A tiny root with a huge slope
variables:
  r: {start: 1e-9, min: 0}
equations:
  - 7e12*(2.5e-10/r)^12 = 6e11
