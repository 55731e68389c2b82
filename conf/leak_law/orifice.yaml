# Q = C·√p
name: orifice
