# Bragalli et al. (2008), CC BY-NC 4.0: 268 junctions. Downloaded on first use.
name: modena
path: null  # an EPANET .inp file to read instead
