# A steady state at each time.
name: steady
