# Fit the leak's size at every junction.
name: exhaustive
