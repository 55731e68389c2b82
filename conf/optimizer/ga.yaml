# A genetic algorithm that breeds places on the map.
name: ga
population: 32
generations: 60  # at most
patience: 8  # generations without a gain, after which it stops
tolerance: 1.0e-06  # the least share of the cost that counts as a gain
crossover: 0.9  # the chance that two parents mix
mutation: 0.5  # the chance that each of a child's two variables changes
space: map  # or `index`: a junction's number and a leak size
polish: 12  # leading candidates whose neighbours are tried afterwards
