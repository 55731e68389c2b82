"""Which pipes to survey: demands calibrated to loggers, then losses pipe by pipe (Palo 2010)."""
