# Seven unlike cars drive at 20 m/s, 20 m apart. Each hears the cars ahead of it.
#
# States, counted from cruising in the slot: position (m), speed (m/s), drive acceleration (m/s^2).
# Input: commanded wheel torque (N m). With a driveline efficiency of 0.96,
#   A = [0 1 0; 0 -2*drag*20/mass 1; 0 0 -1/lag]      B = [0; 0; 0.96/(radius*mass*lag)]
#
# The constants are from Zheng, Li, Li, Borrelli and Hedrick, IEEE TCST 25(3), 2017, in SI units:
#            mass      lag     drag   radius
#   car1   1035.7   0.5107   0.9871   0.3036
#   car2   1849.1   0.7547   1.1498   0.3849
#   car3   1934.0   0.7802   1.1668   0.3934
#   car4   1678.7   0.7036   1.1157   0.3679
#   car5   1757.7   0.7273   1.1315   0.3758
#   car6   1743.1   0.7229   1.1286   0.3743
#   car7   1392.2   0.6177   1.0584   0.3392
name: platoon
dt: 0.1
duration: 1200
estimator: current
model: car  # gives the sensors and the noise

agents:
  car1: {A: "[0 1 0; 0 -0.03812 1; 0 0 -1.9580]", B: [0, 0, 0.005979], slot: [0]}
  car2: {A: "[0 1 0; 0 -0.02487 1; 0 0 -1.3250]", B: [0, 0, 0.001787], slot: [-20]}
  car3: {A: "[0 1 0; 0 -0.02413 1; 0 0 -1.2817]", B: [0, 0, 0.001617], slot: [-40]}
  car4: {A: "[0 1 0; 0 -0.02659 1; 0 0 -1.4212]", B: [0, 0, 0.002209], slot: [-60]}
  car5: {A: "[0 1 0; 0 -0.02575 1; 0 0 -1.3749]", B: [0, 0, 0.001998], slot: [-80]}
  car6: {A: "[0 1 0; 0 -0.02590 1; 0 0 -1.3832]", B: [0, 0, 0.002035], slot: [-100]}
  car7: {A: "[0 1 0; 0 -0.03041 1; 0 0 -1.6190]", B: [0, 0, 0.003291], slot: [-120]}

edges: [[car1, car2], [car2, car3], [car3, car4], [car4, car5], [car5, car6], [car6, car7]]

cost:
  formation: {weight: 10, anchor: 1, damping: 1, effort: 1e-5}
