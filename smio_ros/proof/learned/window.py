"""Which samples of an unknown are kept."""

import math

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ...arithmetic.function import Plane
from ...arithmetic.interval import Box, Interval, Terms
from ...model.settings import Settings
from ..belief import Sample
from ..planes.fitter import Fitter
from ..system import Learned, System
from .envelope import empty_envelope, tightest

_MOST_REVIEWS = 3  # of stale worths, for each eviction
_ROUNDING = 1e-9  # of a sample's width: a smaller worth is none
TIMELESS = -(2**63)


class Window:
    """An envelope of bounded size, which evicts the sample that adds least.

    A sample's worth is how much the envelope would widen at its centre without it. Worths only
    choose what to keep, so they may be stale: no bound depends on them.
    """

    def __init__(self, system: System, learned: Learned, settings: Settings) -> None:
        self.envelope = empty_envelope(system.model, learned.unknown)
        self.variables = learned.arguments
        self._size = settings.window
        self._oldest_first = settings.method == "paper"
        self._admitted = 0
        # For each sample: its own lower and upper bounds at its centre, the best that the others
        # give there, and how many were admitted before it.
        self._records = np.empty((5, self._size))
        self._rows = list(self._records)
        self._stamps = np.empty(self._size, np.int64)
        self._latest = TIMELESS  # no stamp is later
        self._fitter = Fitter(self)

    def add(self, sample: Sample, stamp: int = TIMELESS) -> None:
        envelope = self.envelope
        spread = envelope.reach([0.5 * (high - low) for low, high in sample.arguments])
        lower, upper = sample.value[0] - spread, sample.value[1] + spread
        if lower <= envelope.limits[0] and envelope.limits[1] <= upper:
            return  # it says nothing, even at its own centre
        if envelope.breaks.exist and not envelope.breaks.locate(sample.arguments):
            return  # it may be on either side
        slot = count = len(envelope.samples)
        others = envelope.limits
        if count:
            others = envelope.best(_centre(sample))
            worth = max(lower - others[0], others[1] - upper)
            adds = worth > _ROUNDING * (upper - lower)
            if not adds and TIMELESS < stamp <= self._latest:
                return  # its step was taken again
            if count == self._size:
                if self._oldest_first:
                    slot = int(self._rows[4].argmin())
                elif not adds or (slot := self._victim(worth)) < 0:
                    return
            if adds:
                own, _, floor, ceiling, _ = self._rows if slot < count else self._records[:, :count]
                distance = own - envelope.cones(_centre(sample))[0]
                np.maximum(floor, lower - distance, out=floor)
                np.minimum(ceiling, upper + distance, out=ceiling)
        envelope.put(slot, sample)
        self._records[:, slot] = lower, upper, *others, self._admitted
        self._stamps[slot], self._latest = stamp, max(self._latest, stamp)
        self._admitted += 1

    def _victim(self, worth: float) -> int:
        """The slot to give to a sample of this worth, or -1."""
        lower, upper, floor, ceiling, _ = self._rows
        worths = np.maximum(lower - floor, ceiling - upper)
        for _ in range(_MOST_REVIEWS):
            slot = int(worths.argmin())
            if worths.item(slot) >= worth:
                break
            # The sample that made this one look idle may have left since.
            below, above, _ = self.envelope.cones(_centre(self.envelope.samples[slot]))
            below[slot], above[slot] = -math.inf, math.inf
            floor[slot], ceiling[slot] = others = tightest(below, above)
            least = worths[slot] = max(lower.item(slot) - others[0], others[1] - upper.item(slot))
            if least <= 0 or slot == worths.argmin():
                return slot if least < worth else -1
        return -1

    def forget_since(self, stamp: int) -> None:
        """What these samples evicted stays lost, which costs only width."""
        if stamp <= self._latest:
            kept = np.flatnonzero(self._stamps[: len(self.envelope.samples)] < stamp)
            self.envelope.keep(kept)
            self._records[:, : len(kept)] = self._records[:, kept]
            self._stamps[: len(kept)] = self._stamps[kept]
            self._latest = max(stamp - 1, TIMELESS)

    def settle(self) -> None:
        """Make the samples timeless, since the clock that stamped them has ended."""
        self._stamps[:] = self._latest = TIMELESS

    def sample(self, points: Array) -> tuple[Array, Array]:
        bounds = np.array([self._bounds([(x, x) for x in point]) for point in points.tolist()])
        return bounds[:, 0], bounds[:, 1]

    def residual(self, slopes: Terms, cell: Box) -> Interval:
        value = self._bounds([cell[index] for index in self.variables])
        return iv.subtract(value, iv.weighted_sum(slopes, cell))

    def _bounds(self, arguments: Box) -> Interval:
        try:
            return self.envelope.over(arguments)
        except iv.Empty:  # no true state is here; the limits hold as well as anything
            return self.envelope.limits

    def plane(self, box: Box) -> Plane:
        """h's local abstraction, inside its global one, which is flat at its limits."""
        value = self.envelope.over([box[index] for index in self.variables])
        flat = Plane([(0.0, index) for index in self.variables], value)
        outer = Plane(flat.terms, self.envelope.limits)
        return self._fitter.over(box, flat, outer) if self.envelope.samples else flat


def _centre(sample: Sample) -> Box:
    return [(0.5 * (low + high),) * 2 for low, high in sample.arguments]
