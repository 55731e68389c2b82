# Souza's (2025) loggers on Modena.
defaults: [given, _self_]
nodes: ["37", "58", "131", "227", "232"]
