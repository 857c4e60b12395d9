"""A known function held between two planes, and its range over a box."""
