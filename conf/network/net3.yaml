# EPANET's third example, bundled with wntr: 92 junctions.
name: net3
path: null  # an EPANET .inp file to read instead
