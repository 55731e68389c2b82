"""Networks as immutable SI arrays, and where they come from."""
