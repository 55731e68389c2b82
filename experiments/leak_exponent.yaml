# @package _global_
# What does it cost to search for an orifice when the leak follows another power of pressure? Every
# leak flows 1.7 L/s before Souza's manoeuvre, here stretched to 320 s. The model is otherwise exact.
defaults:
  - souza_modena
  - override /leak_law: power
  - override /optimizer: exhaustive

time_step: null
sampling_interval: 16
manoeuvre: {wait: 32, ramp: 240, hold: 48}
noise: 0.02
leak:
  flow: 1.7
  cases: 60

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      truth.leak_exponent leak_law.exponent: |
        0.5  0.5
        1.0  0.5
        1.0  1.0
        1.5  0.5
        1.5  1.5
        2.5  0.5
        2.5  2.5
