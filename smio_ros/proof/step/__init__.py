"""One step of the method."""
