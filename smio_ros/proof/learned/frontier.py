"""The least of many cones on a line, found by bisection."""

import math
from bisect import bisect_left

from ...arithmetic.interval import Interval


class Frontier:
    """Of the cones height + |x - centre|, those that no other hides, in the order of their centres.

    The least at any x is then one of its two neighbours. Whichever cone is taken, it is one that
    was added, so a mistake here would cost only width.
    """

    def __init__(self) -> None:
        self._centres = [-math.inf, math.inf]
        self._heights = [math.inf, math.inf]

    def at(self, x: float) -> float:
        centres, heights = self._centres, self._heights
        n = bisect_left(centres, x)
        left, right = heights[n - 1] + (x - centres[n - 1]), heights[n] + (centres[n] - x)
        return left if left < right else right

    def add(self, centre: float, height: float) -> None:
        if height < self.at(centre):
            centres, heights = self._centres, self._heights
            start = stop = bisect_left(centres, centre)
            while start > 1 and height + (centre - centres[start - 1]) <= heights[start - 1]:
                start -= 1
            while stop < len(centres) - 1 and height + (centres[stop] - centre) <= heights[stop]:
                stop += 1
            centres[start:stop], heights[start:stop] = [centre], [height]

    def discard(self, centre: float, height: float) -> Interval | None:
        """If the cone was here, the centres between which it may have hidden others."""
        n = bisect_left(self._centres, centre)
        if self._centres[n] != centre or self._heights[n] != height:
            return None
        del self._centres[n], self._heights[n]
        return self._centres[n - 1], self._centres[n]

    def copy(self) -> "Frontier":
        other = Frontier()
        other._centres, other._heights = self._centres.copy(), self._heights.copy()
        return other
