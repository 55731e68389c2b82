# Junctions of your choosing.
name: given
count: null  # if set, checked against `nodes`
meters: null  # links with a flow meter, or `inlets`; by default a lone throttled valve, else the inlets
nodes: []  # their IDs, or `all`
