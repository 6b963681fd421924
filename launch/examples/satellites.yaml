# Four 12 kg satellites fly in line in low orbit, 100 m apart.
#
# The built-in model is the Clohessy-Wiltshire equations at a mean motion of 0.001027 rad/s, with the
# constants of AFRL's safe-autonomy-dynamics (US Government work, AFRL-2023-6155).
# States, counted from the slot: radial, along-track and cross-track position (m) and velocity (m/s).
# Inputs: thrust in newtons.
#
# Everything is in SI units, so the numbers run from 1e-9 to 1e6. There is no need to rescale them.
name: satellites
dt: 5
duration: 122400  # twenty orbits
estimator: current
model: satellite

agents:
  chief:  {slot: [0, 0, 0], W: {diag: [0, 0, 0, 1e-9, 1e-8, 1e-9]}}  # more drag noise along the track
  ahead:  {slot: [0, 100, 0]}
  behind: {slot: [0, -100, 0]}
  tail:   {slot: [0, -200, 0], V: 0.1}  # a poorer receiver

edges: [[chief, ahead], [chief, behind], [behind, tail]]

cost:
  # One millinewton of thrust costs as much as one metre of drift by the chief.
  formation: {weight: 10, anchor: 1, damping: 0, effort: 1e6}
