"""Stepping, faults, learning, look-ahead, and what a step reports."""
