"""Breaks cut an unknown's arguments into pieces. Its Lipschitz bound holds only within a piece."""

import math
from bisect import bisect_left
from collections.abc import Sequence

from ...arithmetic import angles
from ...arithmetic import interval as iv
from ...arithmetic.interval import Box, Interval

_COPIES = range(-3, 4)  # of an angle's breaks, a turn apart: more than a placed side can reach


class Breaks:
    """`bands` has those of each argument, or is empty. A band holds both of its ends.

    Breaks cut an angle's circle into arcs. Each is unrolled, so that a distance is measured along
    the arc, and never the shorter way round if that crosses a break.
    """

    def __init__(self, bands: Sequence[Sequence[Interval]], wrapped: Sequence[bool]) -> None:
        self._cuts = [(axis, _Cuts(each, wrapped[axis])) for axis, each in enumerate(bands) if each]
        self.exist = bool(self._cuts)
        cut = {axis for axis, _ in self._cuts}
        self.circular = tuple(wraps and axis not in cut for axis, wraps in enumerate(wrapped))

    def locate(self, box: Box) -> tuple[int, Box] | None:
        """The piece that holds the whole box, and the box unrolled. None if it touches a break."""
        piece, placed = 0, list(box)
        for axis, cuts in self._cuts:
            low, high = placed[axis] = cuts.unrolled(box[axis])
            gap = bisect_left(cuts.ends, low)  # all bands before this one end below the side
            if cuts.starts[gap] <= high:
                return None
            piece = piece * len(cuts.starts) + gap
        return piece, placed

    def join(self, first: Box, second: Box) -> bool:
        """Whether the shortest way from any point of one box to any of the other meets no break."""
        start, end = self.locate(first), self.locate(second)
        if not (start and end and start[0] == end[0]):
            return False
        # Along an arc, the way is the shorter one while it is under half a turn.
        return all(
            iv.width(iv.hull(start[1][axis], end[1][axis])) < 3.14
            for axis, cuts in self._cuts
            if cuts.wraps
        )


class _Cuts:
    """The bands of one argument, in order and apart."""

    def __init__(self, bands: Sequence[Interval], wraps: bool) -> None:
        self.wraps = wraps
        self._origin = iv.midpoint(angles.centred(bands[0]))  # where a circle is cut open
        if wraps:
            bands = [angles.turned(angles.centred(band), n) for band in bands for n in _COPIES]
        self.starts: list[float] = []
        self.ends: list[float] = []
        for start, end in sorted(bands):
            if self.ends and start <= self.ends[-1]:
                self.ends[-1] = max(self.ends[-1], end)
            else:
                self.starts.append(start)
                self.ends.append(end)
        self.starts.append(math.inf)

    def unrolled(self, side: Interval) -> Interval:
        """An angle is moved into the turn that follows the first break."""
        if not self.wraps:
            return side
        side = angles.centred(side)
        return angles.turned(side, math.ceil((self._origin - iv.midpoint(side)) / math.tau))
