# Throttle the pipe that makes leaks show most, as far as the pressure limits allow.
name: sensitivity
wait: 2.0  # s before the valve moves
ramp: 15.0  # s for which it moves
hold: 3.0  # s recorded afterwards
variant: max  # a leak's largest effect over time, or its `sum`
trial_leaks: clusters  # two junctions of each logger's cluster, or `all` junctions
shortlist: 0.1  # share of the pipes that is tried, by flow and velocity
max_pipes: 50  # the most that are tried
max_k: 1000.0  # the largest final K
