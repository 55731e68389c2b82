# Souza's (2025) settings. They often miss, even with exact data.
defaults: [pso, _self_]
particles: 20
iterations: 100
patience: 20
inertia: 1.1
cognitive: 1.49
social: 1.49
velocity_limit: null
boundary: periodic
space: index
polish: 0
