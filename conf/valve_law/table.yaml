# A maker's curve. These values are an example.
name: table
openings: [0.05, 0.1, 0.25, 0.5, 1.0]  # 0 is shut, 1 is open
k: [1000.0, 200.0, 20.0, 2.0, 0.0]  # the loss coefficient at each
