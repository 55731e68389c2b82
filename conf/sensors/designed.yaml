# The loggers that leave a leak least likely to be mistaken for a distant one.
name: designed
count: null  # pressure loggers, installed ones included; by default 5
meters: null  # links with a flow meter, or `inlets`; by default those in data.sensors, else the inlets
installed: []  # junctions that have a logger already, besides those in data.sensors
allowed: null  # junctions at which a new logger can go; by default any
