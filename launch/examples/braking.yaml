# A lead car that nobody controls cruises at 25 m/s, and after 10 s brakes at 5 m/s^2 to about 10 m/s.
# Four cars follow, each 7 m plus one second behind the next, nose to nose. A car is 5 m long.
#
# Each car measures only itself, so the links are all that tells it of the braking.
# braking_outage is the same drive with a radio outage.
name: braking
dt: 0.05
duration: 30
estimator: current

models:
  follower:  # the drive follows the commanded acceleration (m/s^2) with a lag of 0.5 s
    A: "[0 1 0; 0 0 1; 0 0 -2]"
    B: [0, 0, 2]
    C: "[1 0 0; 0 1 0]"
    W: {diag: [0, 0.002, 0]}
    V: {diag: [1e-3, 1e-4]}
    position: [0]
    state_names: [position, speed, drive]
    input_names: [command]
    state_units: [m, m/s, m/s²]
    input_units: [m/s²]
model: follower

agents:
  lead: {B: [], slot: [0], x0: [0, 25, 0], W: {diag: [0, 0.02, 0]}}  # its driver's speed wanders
  car1: {slot: [-7],  x0: [-25, 25, 0]}
  car2: {slot: [-14], x0: [-50, 25, 0]}
  car3: {slot: [-21], x0: [-75, 25, 0]}
  car4: {slot: [-28], x0: [-100, 25, 0]}
route: [[0, 0]]  # goes nowhere, but makes every x0 known to all, so the platoon starts settled

edges: [[lead, car1], [car1, car2], [car2, car3], [car3, car4]]

cost:
  terms:  # the gap's error is the position ahead, less one's own, less one second of one's speed
    - {state: {lead: &ahead [1, 0, 0], car1: &behind [-1, -1, 0]}}
    - {state: {car1: *ahead, car2: *behind}}
    - {state: {car2: *ahead, car3: *behind}}
    - {state: {car3: *ahead, car4: *behind}}
    - {weight: 5, input: {car1: 1}}
    - {weight: 5, input: {car2: 1}}
    - {weight: 5, input: {car3: 1}}
    - {weight: 5, input: {car4: 1}}

disturbances:
  - {agent: lead, at: 10, duration: 3, push: [0, -5, 0]}
