# @package _global_
# Every locator on the same leaks, with the errors that a crew would meet, with and without a
# recording from before the leak. One valve closes slowly at night; the data are elastic.
demand_factor: 0.3
sampling_interval: 16
manoeuvre: {wait: 32, ramp: 240, hold: 48}
noise: 0.02
calibration_error: 0.1
sensors:
  count: 8
  meters: inlets
leak:
  cases: 40
truth:
  solver: elastic
  total_demand_error: 0.05
  valve_error: 0.05
  offset: 0.2
  meter_gain: 0.01
  resolution: 0.01

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      network leak.flow: |
        town    5.0
        modena  5.0
        net3    20.0
      truth.baseline: false,true
      locator: random,migha,angle,inverse,bayes
