"""From a network and measurements to a leak; a locator never sees the truth."""
