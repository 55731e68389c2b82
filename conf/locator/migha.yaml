# Calibrate demands to one snapshot of pressures. Needs an exact logger at every junction.
name: migha
objective: gradients  # or `pressures`, `flows`, `all`: F1 to F4, which pick the iterate
update: signed  # or `published`: flows keep their direction, and demands stay above zero
start: nominal  # the model's demands, or `uniform`: their total spread evenly
threshold: 0.1  # L/s by which a junction's demand must change to be flagged
iterations: 100  # at most
tolerance: 1.0e-16  # the objective at which it stops
time: null  # s; by default the first of the fullest readings before anything is moved
