# Vrachimis et al. (2022), CC BY 4.0: 782 junctions. Downloaded on first use.
name: l_town
path: null  # an EPANET .inp file to read instead
