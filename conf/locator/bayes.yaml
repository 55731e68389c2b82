# A probability for each junction, with the model's errors as unknowns: see `prior`.
name: bayes
typical_flow: 2.0  # L/s, the middle of a broad prior on the leak's size
on_pipes: 0.5  # the prior probability that the leak lies between junctions
max_leaks: 3  # at once; a further one is added only when the data call for it
