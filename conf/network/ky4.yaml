# A Kentucky utility's model, bundled with wntr: 959 junctions.
name: ky4
path: null  # an EPANET .inp file to read instead
