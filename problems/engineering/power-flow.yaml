# AC power flow on an invented four-bus grid, in per-unit values and polar form. Bus 1 is the slack bus,
# bus 2 a generator that holds its voltage, and buses 3 and 4 are loads. The usual flat start (every
# voltage 1, every angle 0) leads to the operating point, not to the grid's low-voltage roots.
#
#   broyden solve problems/engineering/power-flow.yaml
name: Power flow on four buses
parameters:
  buses: 4
  lines: 5
  from: [1, 1, 2, 2, 3]
  to: [2, 3, 3, 4, 4]
  r: [0.02, 0.03, 0.025, 0.04, 0.015]     # series resistance of each line
  x: [0.08, 0.12, 0.1, 0.14, 0.06]        # series reactance
  P: [0, 0.6, -0.9, -0.7]                 # real power fed in at each bus; bus 1 supplies the rest
  Q: [0, 0, -0.35, -0.25]                 # reactive power, given only at the loads
  g[k in 1..lines]: r[k]/(r[k]^2 + x[k]^2)
  b[k in 1..lines]: -x[k]/(r[k]^2 + x[k]^2)
  # The incidence matrix, and from it the bus admittance matrix G + jB.
  A[k in 1..lines, i in 1..buses]: (1 if from[k] == i else 0) - (1 if to[k] == i else 0)
  G[i in 1..buses, j in 1..buses]: sum(A[k, i]*g[k]*A[k, j] for k in 1..lines)
  B[i in 1..buses, j in 1..buses]: sum(A[k, i]*b[k]*A[k, j] for k in 1..lines)
variables:
  V[1..buses]: {start: 1, min: 0}
  angle[1..buses]: 0                      # radians
define:
  c[i in 1..buses, j in 1..buses]: V[i]*V[j]*cos(angle[i] - angle[j])
  s[i in 1..buses, j in 1..buses]: V[i]*V[j]*sin(angle[i] - angle[j])
equations:
  - reference angle: angle[1] = 0
  - slack voltage: V[1] = 1.03
  - generator voltage: V[2] = 1.02
  - real power: sum(G[i, j]*c[i, j] + B[i, j]*s[i, j] for j in 1..buses) = P[i] for i in 2..buses
  - reactive power: sum(G[i, j]*s[i, j] - B[i, j]*c[i, j] for j in 1..buses) = Q[i] for i in 3..buses
