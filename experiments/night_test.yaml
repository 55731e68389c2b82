# @package _global_
# Modena's four inlets throttled in turn at night, seen by Souza's loggers, with data that have waves.
defaults:
  - override /network: modena
  - override /sensors: given
  - override /locator: bayes

demand_factor: 0.3
noise: 0.01
calibration_error: 0.1
data:
  manoeuvres: ${leakexp_root:}/experiments/night_test.csv
sensors:
  nodes: [125, 37, 78, 192, 152]
leak:
  cases: 128
truth:
  solver: elastic
  valve_error: 0.05
  offset: 0.2
elastic:
  reaches: 2
