# The objective, candidates and least detectable leak of Ferreira et al. The resolutions are ours.
defaults: [inverse, _self_]
objective: relative
pipes_only: true
resolution: 0.01
flow_resolution: 0.1
