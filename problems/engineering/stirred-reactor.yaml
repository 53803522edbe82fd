# A first-order exothermic reaction in a cooled, continuously stirred tank. Heat speeds the reaction and
# the reaction gives heat, so for a coolant between 294.0 K and 317.0 K there are three steady states: a
# cold one, a hot one, and an unstable one between. Plotted against `coolant` they form an S, whose two
# folds are where the reactor ignites and goes out. `solve` finds the cold state, `roots` all three.
#
#   broyden solve problems/engineering/stirred-reactor.yaml
#   broyden roots problems/engineering/stirred-reactor.yaml
#   broyden sweep problems/engineering/stirred-reactor.yaml --over coolant=280:330:40 --arclength
name: A stirred reactor with three steady states
parameters:
  coolant: 305        # K
  feed: 350           # K
  residence: 1        # minutes in the tank
  k_ref: 0.05         # rate constant at T_ref, per minute
  T_ref: 330          # K
  activation: 8000    # activation energy over the gas constant, K
  rise: 200           # warming by full conversion with no cooling, K
  cooling: 1          # heat transfer to the coolant, per minute
variables:
  conversion: {start: 0.05, min: 0, max: 1}
  T: {start: 330, min: 250, max: 500}
define:
  reaction: k_ref*exp(activation*(1/T_ref - 1/T))*(1 - conversion)
equations:
  - mass balance: conversion/residence = reaction
  - heat balance: (T - feed)/residence + cooling*(T - coolant) = rise*reaction
