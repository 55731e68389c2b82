# @package _global_
# Designed loggers beside k-means and random ones, each under the night test designed for them.
defaults:
  - override /manoeuvre: designed
  - override /locator: bayes

noise: 0.01
calibration_error: 0.1
leak:
  cases: 40
truth:
  solver: elastic
  valve_error: 0.05
  offset: 0.2
elastic:
  reaches: 2

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      network demand_factor start_time: |
        town    0.3  0
        l_town  1.0  7200
      sensors: designed,kmeans,random
