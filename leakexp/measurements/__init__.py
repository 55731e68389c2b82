"""Sensors and their readings, from files or simulated."""
