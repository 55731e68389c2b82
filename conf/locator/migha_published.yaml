# The source's update and start.
defaults: [migha, _self_]
update: published
start: uniform
