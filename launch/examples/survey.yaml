# Five drones sweep a field abreast at 6 m/s, then fall into single file to pass a gap in the trees.
#
# The middle one carries a bulky radar, so gusts push it about and thrust costs it more. The others carry its
# receivers, and must keep their places beside it. They hear how it was pushed, and move with it.
name: survey
dt: 0.05
duration: 64
estimator: current

models:
  drone:  # a mass with drag; the input is the commanded acceleration (m/s^2)
    A: "[0 0 1 0; 0 0 0 1; 0 0 -0.2 0; 0 0 0 -0.2]"
    B: "[0 0; 0 0; 1 0; 0 1]"
    C: "[1 0 0 0; 0 1 0 0]"
    W: {diag: [0, 0, 0.05, 0.05]}  # gusts
    V: 1e-4                        # satellite fixes, good to 4.5 cm in each tick
    position: [0, 1]
    state_names: [east, north, v_east, v_north]
    input_names: [a_east, a_north]
    state_units: [m, m, m/s, m/s]
    input_units: [m/s², m/s²]
model: drone

route:  # seconds, east, north
  - [2, 0, 0]
  - [12, 60, 0]    # three lanes, 30 m apart
  - [18, 60, 30]
  - [28, 0, 30]
  - [34, 0, 60]
  - [44, 60, 60]
  - [61, 140, 60]  # the gap is at 100 m east

agents:  # an agent's own route is added to the formation's: here it swings the line round, and back
  radar:  {slot: [0, 0], W: {diag: [0, 0, 1, 1]}}
  left1:  {slot: [0, 6],   route: [[44, 0, 0], [50, -5, -6],   [55, -5, -6],   [61, 0, 0]]}
  left2:  {slot: [0, 12],  route: [[44, 0, 0], [50, -10, -12], [55, -10, -12], [61, 0, 0]]}
  right1: {slot: [0, -6],  route: [[44, 0, 0], [50, 5, 6],     [55, 5, 6],     [61, 0, 0]]}
  right2: {slot: [0, -12], route: [[44, 0, 0], [50, 10, 12],   [55, 10, 12],   [61, 0, 0]]}
clearance: 3  # warn if the plan brings two drones closer, in metres

edges: [[radar, left1], [left1, left2], [radar, right1], [right1, right2]]

cost:
  formation: {weight: 20, anchor: 1, damping: 0, effort: 0.1}
  terms:
    - {weight: 2, input: {radar: 1}}  # the radar's effort costs 2.1 in all
