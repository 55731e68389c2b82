"""Choosing the manoeuvre and the loggers."""
