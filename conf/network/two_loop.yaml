# Alperovits and Shamir (1977): 6 junctions.
name: two_loop
path: null  # an EPANET .inp file to read instead
