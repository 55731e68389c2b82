# Azevedo Netto (1998): 14 junctions. A test network of MIGHA.
name: migha_ilheus
path: null  # an EPANET .inp file to read instead
