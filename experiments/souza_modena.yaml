# @package _global_
# Souza's (2025) test on Modena: pipe 335 throttled to K = 110 over 15 s, and five loggers.
defaults:
  - override /network: modena
  - override /manoeuvre: souza_modena
  - override /sensors: souza_modena

time_step: 0.05
