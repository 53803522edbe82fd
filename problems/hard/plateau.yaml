# A valve's flow is clipped between shut and fully open. At the start it is saturated, so the residual
# is constant all round and its derivative says nothing.
name: A start on a plateau
variables:
  signal: 9
  flow: 0
equations:
  - flow = min(max(2*signal - 3, 0), 4)
  - flow^3 + flow = 10
solution: {signal: 2.5, flow: 2}
