"""Stamped readings to steps, by one rule. docs/time.md has it in words."""
