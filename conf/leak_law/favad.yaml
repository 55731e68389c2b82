# Q = C·(p^0.5 + expansion·p^1.5)
name: favad
expansion: 0.01  # growth of the leak's area per m of pressure, as a share of its area at none
