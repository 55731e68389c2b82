# Q = C·p^N1
name: power
exponent: 1.0  # N1
