"""Heads and flows: laws, schedules, solvers and their derivatives."""
