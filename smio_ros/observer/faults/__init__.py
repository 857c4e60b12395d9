"""Blame, recovery, and what a step reports."""
