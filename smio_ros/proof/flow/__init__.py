"""States that are given by their rates: one step of a differential equation, proven."""
