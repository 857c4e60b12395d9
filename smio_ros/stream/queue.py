"""Until the node imports this from the stream."""

from .stream import MOST_PENDING

__all__ = ["MOST_PENDING"]
