# @package _global_
# How slow must Souza's manoeuvre be for a rigid search to find leaks in elastic pipes? The test is
# stretched in time, and keeps its 21 readings. The model is otherwise exact.
defaults:
  - souza_modena
  - override /optimizer: exhaustive

time_step: null
noise: 0.02
leak:
  cases: 40

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      demand_factor: 1.0,0.3
      truth.solver: rigid,elastic
      manoeuvre.ramp manoeuvre.wait manoeuvre.hold sampling_interval: |
        15   2   3   1
        60   8   12  4
        240  32  48  16
