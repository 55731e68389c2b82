# Compare stored runs: a table with confidence intervals, a heat map and distance curves.
name: report
runs: null  # a sweep's or a run's folder, a glob, or a list; by default the newest in outputs/
pool: [seed]  # settings whose values share a row of the table
