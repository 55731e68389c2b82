# Calibrate demands to the loggers, and class the pipes for a leak survey: see docs/diagnose.md.
# Without data.readings it runs on synthetic data.
name: diagnose
mode: joint  # one leakage map for the whole day, or `hourly` as published
search: null  # least_squares or ga; by default ga when hourly
population: 60  # of the genetic algorithm
generations: 80  # at most
groups: 1000  # the most unknowns; beyond that, neighbouring junctions share one
test_days: 1  # the last days, left out of the fit to test it
repeats: null  # runs on resampled days; by default 10 if joint by least squares, else 0
most_throttles: 3  # throttled links tried as a rival to leakage; null tests no rival
throttles: null  # K to add to the model, by link: '{V7:500}'
pipes: null  # file: pipe, and any of connections, service_length (m), material, fictitious
billing: null  # file: node (or x, y), volume (m3), and optionally days, connections
profile: null  # file: hour, use
leaks_found: null  # file: pipe or node
connections_per_km: null  # where `pipes` gives none; by default from the billing, or else 50
n1: null  # leakage follows pressure to this power; by default 1, or leak_law's on synthetic data
n1_by_material: null  # such as '{PVC:1.5,CI:0.5}'
night_hour: null  # 0 to 23; by default the hour of least inflow
night_use: null  # L/s that customers use in that hour; by default as billed
clock_shift: 0.0  # h added to the loggers' clock
reversed: []  # flow meters that count against their link's direction
accuracy: 0.02  # a logger's error as a share of its reading, where it has no sigma
allocation: shared  # a junction's flow among its pipes by length, or `literal`: all to each
trim: 0.05  # share of the pipes dropped at each end of the mean that bounds class A
pressure_band: 2.0  # m within which a pressure fits
pressure_band_share: 0.1  # or this share of it, if that is more
flow_band: 2.0  # standard deviations within which a flow fits
