# Junction number and leak size as genes, as in Ferreira et al. The counts are ours.
defaults: [ga, _self_]
population: 100
generations: 100
patience: 30
space: index
polish: 0
