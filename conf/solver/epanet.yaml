# EPANET 2.3 itself: slow, but a leak also acts on tank levels and controls.
name: epanet
