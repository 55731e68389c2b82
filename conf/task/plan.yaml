# @package _global_
# Plan a night test: where the loggers go, what to do when, and how accurate it will be.
defaults:
  - override /manoeuvre: designed
  - override /sensors: designed
  - override /locator: bayes
task:
  name: plan
  trials: 32  # simulated leaks from which the accuracy is estimated; 0 for none
elastic:
  reaches: 2  # enough for slow movements
