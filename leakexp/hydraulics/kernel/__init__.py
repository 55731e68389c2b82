"""Compiled code. Every value that differs between scenarios is a vector of lanes."""
