# A particle swarm that moves on the map.
name: pso
particles: 32
iterations: 60  # at most
patience: 15  # iterations without a gain, after which it stops
tolerance: 1.0e-06  # the least change that counts as a gain
inertia: 0.73
cognitive: 1.5  # the pull towards a particle's own best
social: 1.5  # the pull towards the swarm's best
velocity_limit: 0.3  # share of the range per iteration; null for none
boundary: nearest  # a particle that leaves the range stops at its edge; `periodic` wraps round
space: map  # or `index`: a junction's number and a leak size
polish: 12  # leading candidates whose neighbours are tried afterwards
