"""Designing a test so that leaks can be told from each other, and from errors of the model."""
