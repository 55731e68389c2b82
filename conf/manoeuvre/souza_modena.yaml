# Souza's (2025) valve and ramp on Modena.
defaults: [given, _self_]
link: "335"
k: 110.0
