"""Stamped readings to steps."""
