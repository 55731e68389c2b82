"""Searches over junction and leak size, behind one batched objective."""
