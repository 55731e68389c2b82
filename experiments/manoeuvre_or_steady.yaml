# @package _global_
# Does throttling beat steady readings? Souza's loggers and meter take 21 readings in 320 s, while
# nothing moves, or while his valve closes slowly as far as the pressure limits allow.
defaults:
  - override /network: modena
  - override /sensors: souza_modena

duration: 320
sampling_interval: 16
noise: 0.02
sensors:
  meters: ["335"]
leak:
  cases: 60

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      locator optimizer calibration_error truth.solver: |
        inverse  exhaustive  0.0  rigid
        inverse  exhaustive  0.0  elastic
        bayes    -           0.1  elastic
      demand_factor: 1.0,0.3
      manoeuvre manoeuvre.link manoeuvre.wait manoeuvre.ramp manoeuvre.hold: |
        none   -    -   -    -
        given  335  32  240  48
