# Junctions drawn from the seed.
name: random
count: null  # pressure loggers; by default 5, or half the junctions of a tiny network
meters: null  # links with a flow meter, or `inlets`; by default a lone throttled valve, else the inlets
