# The junctions that leaks move most.
name: top
count: null  # pressure loggers; by default 5, or half the junctions of a tiny network
meters: null  # links with a flow meter, or `inlets`; by default a lone throttled valve, else the inlets
variant: max  # a leak's largest effect over time, or its `sum`
