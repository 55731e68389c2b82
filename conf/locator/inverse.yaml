# Search for the leak whose simulation fits the readings best. Takes the model as exact.
name: inverse
objective: squares  # or `published`
area: false  # search only the area of the logger that moved most
min_coefficient: null  # L/s per m^N1; by default next to nothing
max_coefficient: null  # by default a leak as large as all demand, and at least 200 L/s
budget: null  # the most simulations per case
