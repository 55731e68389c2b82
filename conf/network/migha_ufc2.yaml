# A housing estate's grid: 15 junctions. A test network of MIGHA.
name: migha_ufc2
path: null  # an EPANET .inp file to read instead
