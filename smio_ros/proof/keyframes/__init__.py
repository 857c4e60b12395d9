"""The past as one linear system, which keeps the relations that a box forgets."""
