# @package _global_
# The nine cells of Ferreira et al. on L-Town: one burst, 24 hourly readings, eight loggers and the
# inlets' meters. Run the cells with -m; add locator=angle or locator=bayes for the others.
defaults:
  - override /network: l_town
  - override /solver: steady
  - override /manoeuvre: none
  - override /locator: inverse_ferreira
  - override /optimizer: ga

duration: 82800
sampling_interval: 3600
sensors:
  count: 8
  meters: [p227, p235]
leak:
  node: n76  # the first that seed 0 draws
  flow: 9.7
  cases: 10

hydra:
  sweeper:
    params:
      leak.flow: 16.0,9.7,2.4  # 33, 20 and 5 % of the mean inflow of 48.6 L/s
      relative_noise: 0.0,0.01,0.05
