# Souza's (2025) objective, area and lower bound. The upper bound is ours.
defaults: [inverse, _self_]
objective: published
area: true
min_coefficient: 0.05
max_coefficient: 2.0
