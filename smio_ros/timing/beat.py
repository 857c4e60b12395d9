"""Whether an input comes at a steady beat, by a running vote of the gaps between its stamps."""

from typing import NamedTuple

from .timeline import NEVER

SKIP = 1.6  # beats; a gap that lost a message is about two
TRUST_NEEDED = {"auto": 5, "steadily": 0, "on_change": NEVER}  # by how the input is sent
_MOST_TRUST = 20  # so that a new rate is soon learned


class Beat(NamedTuple):
    usual: int  # gap
    soonest: int  # the shortest gap of late
    trust: int

    def after(self, gap: int) -> "Beat":
        usual, soonest, trust = self
        if trust and 4 * abs(gap - usual) <= usual:
            soonest = min(gap, soonest + (usual - soonest) // 32)
            return Beat(usual + (gap - usual) // 8, soonest, trust + (trust < _MOST_TRUST))
        if trust and any(4 * abs(gap - beats * usual) <= usual for beats in (2, 3)):
            return self  # just what a loss leaves, however often
        trust -= 1 if gap > usual else 2  # a loss explains a long gap, but not a short one
        return Beat(usual, soonest, trust) if trust > 0 else Beat(gap, gap, 1)
