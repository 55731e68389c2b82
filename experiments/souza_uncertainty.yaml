# @package _global_
# Souza's (2025) 14 cells of model error on the seven published leaks: as published, the same with
# squared residuals, and with our two locators. One solver makes and explains the data.
defaults:
  - souza_modena

time_step: 1.0  # twenty times as quick as the published 0.05 s
leak:
  node: ["6", "43", "49", "120", "153", "224", "250"]
truth:
  keep_totals: true

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      locator locator.objective optimizer: |
        inverse_published  published  pso_published
        inverse_published  squares    pso_published
        inverse            squares    pso
        bayes              -          -
      demand_factor: 1.0,0.3
      demand_error roughness_error: |
        0.0   0.0
        0.05  0.0
        0.1   0.0
        0.0   0.05
        0.0   0.1
        0.05  0.05
        0.1   0.1
