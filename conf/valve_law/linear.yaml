# K in proportion to travel, so that a closure ramps K linearly.
name: linear
closed_k: 1000000.0  # K at opening 0
