# The junction whose leak moves the pressure loggers in the direction that they did move.
name: angle
nominal_flow: 3.0  # L/s of the leak whose effect is taken first
resize: true  # take each effect again at the size that fits
