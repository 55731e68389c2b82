# Rigid water columns: for manoeuvres that are slow beside a pressure wave's round trip.
name: rigid
order: 2  # of the time stepping; 1 is backward Euler
