# Four Crazyflies take off from the ground, fly 2 m, and close their square up.
#
# To fly them all in one MuJoCo world, 10% heavier than this model and in a wind of 2 m/s, add
#   --simulator swarmlqg.vehicles:MuJoCo --plant-option mass=0.0297 --plant-option 'wind=[2,0,0]'
name: mujoco
dt: 0.01
duration: 14
estimator: current

models:
  slow:
    model: crazyflie
    lag: 0.03
    latency: 0.01
    bias_time: 1
    envelope: [1, 1, 1, 1, 1, null, null, null, null, null, null, null]  # metres, then radians of tilt
model: slow

route:  # seconds, x, y, z
  - [0, 0, 0, 0]
  - [3, 0, 0, 1]
  - [6, 2, 0, 1]

agents:  # each rests with its centre 12 mm above the ground
  front: {slot: [1, 0, 0.012],  route: [[6, 0, 0, 0], [9, -0.5, 0, 0]]}
  left:  {slot: [0, 1, 0.012],  route: [[6, 0, 0, 0], [9, 0, -0.5, 0]]}
  right: {slot: [0, -1, 0.012], route: [[6, 0, 0, 0], [9, 0, 0.5, 0]]}
  back:  {slot: [-1, 0, 0.012], route: [[6, 0, 0, 0], [9, 0.5, 0, 0]]}
clearance: 0.5

edges: [[front, left], [front, right], [left, back], [right, back]]

cost:
  formation: {weight: 1, anchor: 1, damping: 0.2, effort: 200}
