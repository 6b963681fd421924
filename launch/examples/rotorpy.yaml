# Three Crazyflies with slow motors fly a route, and one of them first joins from 3 m away.
#
# To fly them in RotorPy, 10% heavier than this model and in a wind of 2 m/s, add
#   --plant '*=swarmlqg.vehicles:RotorPy' --plant-option mass=0.033 --plant-option 'wind=[2,0,0]'
name: rotorpy
dt: 0.01
duration: 18
estimator: current

models:
  slow:
    model: crazyflie
    # From RotorPy's constants: 30 g, arms of 43 mm, its inertias, and its ratio of torque to thrust.
    B: |
      [0 0 0 0; 0 0 0 0; 0 0 0 0; 0 0 0 0; 0 0 0 0; 0 0 0 0; 0 0 0 0; 0 0 0 0
       33.33333 33.33333 33.33333 33.33333
       -2126.27 -2126.27  2126.27  2126.27
       -2126.27  2126.27  2126.27 -2126.27
       -1173.46  1173.46 -1173.46  1173.46]
    lag: 0.072     # its stock motors
    latency: 0.01  # one tick
    bias_time: 1   # learn the wind and the extra weight
    u_min: -0.0735 # a motor gives from 0 to 0.1437 N, and hovers at 0.0736
    u_max: 0.07
    envelope: [1, 1, 1, 1, 1, null, null, null, null, null, null, null]  # metres, then radians of tilt
model: slow

route:  # seconds, x, y, z
  - [4, 0, 0, 0]
  - [7, 2, 0, 0.5]
  - [10, 2, 2, 0.5]
  - [13, 0, 2, 0]

agents:
  lead:  {slot: [0, 0, 1]}
  left:  {slot: [-0.7, 0.7, 1]}
  # With a `join_time` the controller is not told x0. It learns the place from its first measurement.
  right: {slot: [-0.7, -0.7, 1], x0: [-1.8, -2.4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0], join_time: 4}

edges: [[lead, left], [lead, right]]

cost:
  formation: {weight: 1, anchor: 1, damping: 0.2, effort: 200}
