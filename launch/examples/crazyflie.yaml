# Five Crazyflie 2 quadrotors hover in a V, one metre up.
#
# The built-in model is linearised at hover, from the constants of gym-pybullet-drones (utiasDSL, MIT licence).
# States, counted from the slot: x, y, z, roll, pitch, yaw, vx, vy, vz, p, q, r.
# Inputs: the thrust of each motor above hover, in newtons.
#
# To fly one of them as the nonlinear vehicle with motor limits, add
#   --plant lead=swarmlqg.agents.crazyflie:Crazyflie
name: crazyflie
dt: 0.01
duration: 400
estimator: current
model: crazyflie

agents:
  lead:   {slot: [0, 0, 1]}
  left1:  {slot: [-0.7, 0.7, 1]}
  right1: {slot: [-0.7, -0.7, 1]}
  left2:  {slot: [-1.4, 1.4, 1]}
  right2: {slot: [-1.4, -1.4, 1]}

edges: [[lead, left1], [left1, left2], [lead, right1], [right1, right2]]

cost:
  # A motor can add only 0.083 N, so effort weighs heavily.
  formation: {weight: 1, anchor: 1, damping: 0.2, effort: 200}

# For a gust of 1 m/s on the leader after five seconds:
# disturbances:
#   - {agent: lead, at: 5, kick: [0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0]}
