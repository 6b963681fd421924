# Two 12 kg satellites have 50 minutes to meet a third that has no thrust, and stop 5 m ahead of it and behind it.
#
# Only the target measures where the target is, so without the links the others would fly to where it was expected.
# The model is the built-in satellite in the plane of its orbit, in SI units. Inputs: thrust in newtons.
name: rendezvous
dt: 5
horizon: 3000
estimator: current

models:
  planar:  # Clohessy-Wiltshire, at a mean motion of 0.001027 rad/s
    A: "[0 0 1 0; 0 0 0 1; 0 0 0 -0.002054; 0 3.164187e-6 0.002054 0]"
    B: "[0 0; 0 0; 0.083333 0; 0 0.083333]"
    C: "[1 0 0 0; 0 1 0 0]"
    W: {diag: [0, 0, 1e-9, 1e-9]}
    V: 0.01
    P0: {diag: [25, 25, 2.5e-5, 2.5e-5]}  # each start is known to 5 m and 5 mm/s
    position: [0, 1]
    state_names: [along, radial, v_along, v_radial]
    input_names: [f_along, f_radial]
    state_units: [m, m, m/s, m/s]
    input_units: [N, N]
model: planar

agents:
  target: {B: [], slot: [0, 0]}
  ahead:  {slot: [5, 0],  x0: [300, 0, 0, 0]}
  behind: {slot: [-5, 0], x0: [-400, 0, 0, 0]}

edges: [[target, ahead], [target, behind]]

cost:
  Q: 0     # the way there is free,
  R: 1000  # but for the thrust
  # At the end, each chaser's state less the target's: a miss of 1 m costs as much as one of 1 cm/s.
  terminal: |
    [ 2  0  0    0    -1  0  0    0    -1  0  0    0
      0  2  0    0     0 -1  0    0     0 -1  0    0
      0  0  2e4  0     0  0 -1e4  0     0  0 -1e4  0
      0  0  0    2e4   0  0  0   -1e4   0  0  0   -1e4
     -1  0  0    0     1  0  0    0     0  0  0    0
      0 -1  0    0     0  1  0    0     0  0  0    0
      0  0 -1e4  0     0  0  1e4  0     0  0  0    0
      0  0  0   -1e4   0  0  0    1e4   0  0  0    0
     -1  0  0    0     0  0  0    0     1  0  0    0
      0 -1  0    0     0  0  0    0     0  1  0    0
      0  0 -1e4  0     0  0  0    0     0  0  1e4  0
      0  0  0   -1e4   0  0  0    0     0  0  0    1e4 ]
