# Walski (1983) and Gambale (2000): 7 junctions. A test network of MIGHA.
name: migha_walski
path: null  # an EPANET .inp file to read instead
