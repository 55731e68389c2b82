# @package _global_
# The nine cells of Ferreira et al. on L-Town: one burst, 24 hourly readings, eight loggers and the
# inlets' meters. One solver makes and explains the data, as in the paper.
defaults:
  - override /network: l_town
  - override /solver: steady
  - override /manoeuvre: none

duration: 82800
sampling_interval: 3600
sensors:
  count: 8
  meters: [p227, p235]
leak:
  node: n76  # the first that seed 0 draws

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      locator optimizer: |
        angle_published   -
        angle             -
        inverse_ferreira  ga
        bayes             -
      leak.flow: 16.0,9.7,2.4  # 33, 20 and 5 % of the mean inflow of 48.6 L/s
      # Without noise, every repeat would be the same.
      relative_noise leak.cases: |
        0.0   1
        0.01  10
        0.05  10
