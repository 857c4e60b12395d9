"""Which samples of an unknown are kept."""

import math
from collections.abc import Sequence

import numpy as np

from ..arithmetic.interval import Box
from ..proof.belief import Sample
from ..proof.learned.envelope import Envelope, tightest

_MOST_REVIEWS = 3  # of stale worths, for each eviction
_ROUNDING = 1e-9  # of a sample's width: a smaller worth is none


class LeastWorthFirst:
    """A sample's worth is how much the envelope would widen at its centre without it.

    The paper's method evicts the `oldest_first` instead.
    """

    def __init__(self, envelope: Envelope, size: int, oldest_first: bool) -> None:
        self._envelope, self._size, self._oldest_first = envelope, size, oldest_first
        self._admitted = 0
        # For each sample: its own lower and upper bounds at its centre, the best that the others
        # give there, and how many were admitted before it.
        self._records = np.empty((5, size))
        self._rows = list(self._records)

    def slot_for(self, sample: Sample, is_repeat: bool) -> int | None:
        envelope = self._envelope
        spread = envelope.reach([0.5 * (high - low) for low, high in sample.arguments])
        lower, upper = sample.value[0] - spread, sample.value[1] + spread
        if lower <= envelope.limits[0] and envelope.limits[1] <= upper:
            return None  # it says nothing, even at its own centre
        if envelope.breaks.exist and not envelope.breaks.locate(sample.arguments):
            return None  # it may be on either side
        slot = count = len(envelope.samples)
        others = envelope.limits
        if count:
            below, above, _ = envelope.cones(_centre(sample))
            others = tightest(below, above)
            worth = max(lower - others[0], others[1] - upper)
            adds = worth > _ROUNDING * (upper - lower)
            if is_repeat and not adds:
                return None
            if count == self._size:
                if self._oldest_first:
                    slot = int(self._rows[4].argmin())
                elif not adds or (slot := self._victim(worth)) < 0:
                    return None
            if adds:
                own, _, floor, ceiling, _ = self._rows if slot < count else self._records[:, :count]
                distance = own - below
                np.maximum(floor, lower - distance, out=floor)
                np.minimum(ceiling, upper + distance, out=ceiling)
        self._records[:, slot] = lower, upper, *others, self._admitted
        self._admitted += 1
        return slot

    def _victim(self, worth: float) -> int:
        """The slot to give to a sample of this worth, or -1."""
        lower, upper, floor, ceiling, _ = self._rows
        worths = np.maximum(lower - floor, ceiling - upper)
        for _ in range(_MOST_REVIEWS):
            slot = int(worths.argmin())
            if worths.item(slot) >= worth:
                break
            # The sample that made this one look idle may have left since.
            below, above, _ = self._envelope.cones(_centre(self._envelope.samples[slot]))
            below[slot], above[slot] = -math.inf, math.inf
            floor[slot], ceiling[slot] = others = tightest(below, above)
            least = worths[slot] = max(lower.item(slot) - others[0], others[1] - upper.item(slot))
            if least <= 0 or slot == worths.argmin():
                return slot if least < worth else -1
        return -1

    def keep(self, slots: Sequence[int]) -> None:
        self._records[:, : len(slots)] = self._records[:, slots]


def _centre(sample: Sample) -> Box:
    return [(0.5 * (low + high),) * 2 for low, high in sample.arguments]
