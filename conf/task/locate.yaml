# @package _global_
# Locate a leak from the measured files in data.readings and data.sensors.
defaults:
  - override /locator: bayes
task:
  name: locate
  screen: true  # leave out the readings of a sensor that is stuck, at zero or far from the model
