# One backward Euler step of Robertson's stiff reactions A → B, 2B → B + C and B + C → A + C.
# `prev(a)` is a's value one step earlier, and at first its start. `step` counts the steps, which lets
# each be 20% longer than the last: sixty of them reach t = 282 s from a first step of a millisecond,
# and a + b + c stays 1 throughout.
#
#   broyden solve problems/engineering/stiff-kinetics-step.yaml
#   broyden sweep problems/engineering/stiff-kinetics-step.yaml --steps 60
name: An implicit time step of stiff kinetics
parameters:
  k1: 0.04
  k2: 3e7
  k3: 1e4
  first_dt: 0.001     # s
  growth: 1.2
variables:
  a: {start: 1, min: 0}
  b: {start: 0, min: 0}
  c: {start: 0, min: 0}
define:
  dt: first_dt*growth^(step - 1)
equations:
  - a = prev(a) + dt*(k3*b*c - k1*a)
  - b = prev(b) + dt*(k1*a - k3*b*c - k2*b^2)
  - c = prev(c) + dt*k2*b^2
