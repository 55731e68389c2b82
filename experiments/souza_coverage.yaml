# @package _global_
# How many junctions' leaks move one of five loggers by 1 m: Souza's own loggers, and those of
# Quiñones-Grueiro et al., Mankad et al. and Barros et al. Read covered_junctions.
defaults:
  - souza_modena
  - override /locator: random

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      sensors.nodes: "[37,58,131,227,232],[8,107,183,240,252],[39,56,114,117,169],[41,131,139,213,249]"
      planning.coefficient: 0.33,1.18
