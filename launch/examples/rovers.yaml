# Three ground robots that can move sideways take their places, and drive round a corner.
#
# To drive them through ROS 2, start the robots or `python -m swarmlqg.agents.plants.rovers`, and add
#   --realtime --plant '*=swarmlqg.vehicles:ROS2' --plant-option twist=vx,vy
name: rovers
dt: 0.05
duration: 12
estimator: current

models:
  rover:  # the input is the commanded velocity (m/s), in the world's axes
    A: "[0 0; 0 0]"
    B: "[1 0; 0 1]"
    C: "[1 0; 0 1]"
    W: 1e-4
    V: 1e-6
    lag: 0.15
    join_time: 3  # from wherever its odometry first shows it
    u_min: -1
    u_max: 1
    envelope: 1
    position: [0, 1]
    state_names: [x, y]
    input_names: [vx, vy]
    state_units: [m, m]
    input_units: [m/s, m/s]
model: rover

route:  # seconds, x, y
  - [3, 0, 0]
  - [6, 1, 0]
  - [9, 1, 1]

agents:
  lead:  {slot: [0, 0]}
  left:  {slot: [-1, 1]}
  right: {slot: [-1, -1]}

edges: [[lead, left], [lead, right]]

cost:
  formation: {weight: 1, anchor: 1, effort: 0.5}
