"""How much a district loses, and since when, from its loggers alone."""
