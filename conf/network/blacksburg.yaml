# Sherali et al. (2001): 30 junctions. Downloaded on first use.
name: blacksburg
path: null  # an EPANET .inp file to read instead
