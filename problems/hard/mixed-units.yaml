# A gas in a vacuum chamber, in SI units: molecules per cubic metre near 1e20, a collision cross-section
# near 1e-19 and a temperature near 400. The equations' terms range as widely, so a norm of the step or
# of the residual sees only one of the three.
name: Unknowns forty orders of magnitude apart
variables:
  density: 1e19
  section: 1e-18
  T: 300
equations:
  - pressure: density*1.380649e-23*T = 0.6
  - mean free path: sqrt(2)*density*section*0.02 = 1
  - softening with heat: section = 2.5e-19*(1 + 120/T)
