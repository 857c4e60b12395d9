"""A picture of a run: each variable's band, the track, faults, and each learned envelope."""

from .figure import Plot

__all__ = ["Plot"]
