"""Bounds with no truth, from the likeliest trajectory and the likeliest spread of each error."""
