# The five UAVs of five_node over slow links. The design is the optimum for these delays.
name: five-node-delayed
dt: 0.01
duration: 600
model: uav

agents:
  1: {slot: [0, 0], W: {diag: [0, 0, 1, 1]}}  # W: stronger gusts than the model's
  2: {slot: [-5, -5]}
  3: {slot: [0, -5]}
  4: {slot: [5, -5], W: {diag: [0, 0, 0.36, 0.36]}}
  5: {slot: [10, -10]}

edges:  # delays in seconds
  - {from: 1, to: 2, delay: 0.1}
  - {from: 1, to: 3, delay: 0.3}
  - {from: 1, to: 4, delay: 0.2}
  - {from: 4, to: 5, delay: 0.15}

cost:
  formation: {weight: 10, anchor: 1, damping: 0, effort: 0.1}
  terms:
    - {weight: 0.9, input: {1: 1}}  # the leader's effort costs 1 in all
