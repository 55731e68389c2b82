# A synthetic looped town, generated on the spot.
name: town
path: null  # an EPANET .inp file to read instead
junctions: 250  # 10 or more
seed: 0  # another seed gives another town
