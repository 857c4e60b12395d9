"""Whether messages come at a steady beat, by the gaps between their stamps."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from .timeline import LONG_AGO

SKIP = 1.5  # beats; a longer gap is nearer to two beats than to one
RUN = 5  # like gaps in a row that show a beat
RECENT = 32  # gaps that tell a pace
_MOST_TRUST = 20


class Beat(NamedTuple):
    usual: int = 0  # the gap to expect, or 0
    trust: int = 0  # gaps of one beat, less the others
    run: int = 0  # gaps of one beat in a row

    def after(self, gap: int, stamps: list[int], last: int, is_promised: bool) -> "Beat":
        """The beat after one more gap, which ends at the stamp `last`."""
        usual, trust, run = self
        if trust and 4 * abs(gap - usual) <= usual:
            return Beat(usual + (gap - usual) // 8, trust + (trust < _MOST_TRUST), run + 1)
        latest = _gaps_before(stamps, last + 1, RUN)
        is_run = _count_like(latest, new := (min(latest) + max(latest)) // 2) == RUN
        gaps = _gaps_before(stamps, last + 1, 2 * RECENT) if is_run or trust or is_promised else []
        if is_run and not _come_in_bursts(gaps, new):
            # Losses can look like a slower beat, and chance like a first one. Those need more.
            is_plain = new < usual if trust else _count_like(gaps, new) >= 2 * len(gaps) / 3
            if is_plain or _count_like(gaps[-2 * RUN :], new) == 2 * RUN:
                return Beat(new, 2 * RUN, RUN)
        if trust > 1 and not _come_in_bursts(gaps, usual):
            return Beat(usual, trust - 1)
        return Beat(sorted(gaps)[len(gaps) // 4] if is_promised else 0)  # a guess that errs short


def on_time(usual: int, stamps: list[int]) -> tuple[int, int]:
    """Where the next gap should lie: the recent ones, and their spread again on each side."""
    recent = [b - a for a, b in pairwise(stamps[-17:]) if 0 < b - a <= SKIP * usual] or [usual]
    least, most = min(recent), max(recent)
    return max(1, 2 * least - most), min(2 * most - least, int(SKIP * usual))


def ordinary_gaps(stamps: list[int], end: int) -> list[int]:
    """The recent ones between the stamps before `end`, without those that skip a beat."""
    gaps = _gaps_before(stamps, end, RECENT)
    usual = median_low(gaps or [0])
    is_steady = 2 * _count_like(gaps, usual) >= len(gaps) and not _come_in_bursts(gaps, usual)
    return [gap for gap in gaps if gap <= SKIP * usual] if is_steady else gaps


def stands_out(gap: float, stamps: list[int], end: int) -> bool:
    """Whether a gap so long would have lost a message, by the stamps before `end`."""
    is_long = gap > SKIP * min(_gaps_before(stamps, end, 8), default=gap)  # which is quick to see
    return is_long and gap > SKIP * max(ordinary_gaps(stamps, end))


def _gaps_before(stamps: list[int], end: int, count: int) -> list[int]:
    found, index = list[int](), bisect_left(stamps, end) - 1
    while len(found) <= count and index >= 0 and stamps[index] > LONG_AGO:
        found.append(stamps[index])
        index = bisect_left(stamps, stamps[index], 0, index) - 1  # several may share a stamp
    return [later - earlier for earlier, later in pairwise(found[::-1])]


def _count_like(gaps: Sequence[int], usual: int) -> int:
    return sum([4 * abs(gap - usual) <= usual for gap in gaps])


def _come_in_bursts(gaps: Sequence[int], usual: int) -> bool:
    """Whether like pauses recur, and take so much of the time that they cannot be losses."""
    pauses = sorted(b for a, b in pairwise(gaps) if b > 4 * usual and a < SKIP * usual)
    return sum(pauses) > 2 * usual * len(gaps) and _count_like(pauses, pauses[-1]) > 1
