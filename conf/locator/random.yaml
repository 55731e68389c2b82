# Junctions in an order drawn from the seed: what chance gives.
name: random
