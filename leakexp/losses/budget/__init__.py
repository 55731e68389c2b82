"""Sharing a budget among actions against water loss (Lira 2025)."""
