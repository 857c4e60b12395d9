"""Which samples of an unknown are kept."""

import math

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.function import Plane
from ...arithmetic.interval import Box, Interval, Terms
from ...model.settings import Settings
from ..abstraction.abstraction import Fitter
from ..abstraction.belief import Sample
from ..abstraction.solver import Array
from ..abstraction.system import Learned, System
from .envelope import empty_envelope, tightest

_MOST_REVIEWS = 3  # of stale worths, for each eviction
NEVER = -(2**63)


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
        # For each sample: its own bounds at its centre, then the best that the others give there.
        self._own = np.empty((2, self._size))
        self._others = np.empty((2, self._size))
        self._stamps = np.empty(self._size, np.int64)
        self._fitter = Fitter(self)

    def add(self, sample: Sample, stamp: int = NEVER) -> None:
        envelope = self.envelope
        spread = envelope.reach([0.5 * iv.width(side) for side in sample.arguments])
        own = sample.value[0] - spread, sample.value[1] + spread
        if own[0] <= envelope.limits[0] and envelope.limits[1] <= own[1]:
            return  # it says nothing, even at its own centre
        if not envelope.breaks.locate(sample.arguments):
            return
        slot = count = len(envelope.samples)
        centre = [(iv.midpoint(side),) * 2 for side in sample.arguments]
        others = envelope.limits
        if count:
            below, above = envelope.cones(centre)
            others = tightest(below, above)
            worth = max(own[0] - others[0], others[1] - own[1])
            if count == self._size:
                victim = self._victim(worth)
                if victim is None:
                    return
                slot = victim
            distance = self._own[0, :count] - below
            lower, upper = self._others[:, :count]
            np.maximum(lower, own[0] - distance, out=lower)
            np.minimum(upper, own[1] + distance, out=upper)
        envelope.put(slot, sample)
        self._own[:, slot], self._others[:, slot], self._stamps[slot] = own, others, stamp
        self._admitted += 1

    def _victim(self, worth: float) -> int | None:
        """The slot to give to a sample of this worth, if any."""
        if self._oldest_first:
            return self._admitted % self._size
        if worth <= 0:
            return None
        worths = np.maximum(self._own[0] - self._others[0], self._others[1] - self._own[1])
        for _ in range(_MOST_REVIEWS):
            slot = int(worths.argmin())
            if worths[slot] >= worth:
                return None
            # The sample that made this one look idle may have left since.
            sides = self.envelope.samples[slot].arguments
            below, above = self.envelope.cones([(iv.midpoint(side),) * 2 for side in sides])
            lower, upper = below.item(slot), above.item(slot)
            below[slot], above[slot] = -math.inf, math.inf
            others = self._others[:, slot] = tightest(below, above)
            worths[slot] = max(lower - others[0], others[1] - upper)
            if worths[slot] <= 0 or slot == worths.argmin():
                return slot if worths[slot] < worth else None
        return None

    def forget_since(self, stamp: int) -> None:
        stamps = self._stamps[: len(self.envelope.samples)]
        if (stamps >= stamp).any():
            kept = list(zip(self.envelope.samples, stamps.tolist(), strict=True))
            self.envelope = self.envelope.with_samples([])
            self._admitted = 0
            for sample, taken in kept:
                if taken < stamp:
                    self.add(sample, taken)

    def settle(self) -> None:
        """Make the samples timeless, since the clock that stamped them has ended."""
        self._stamps[:] = NEVER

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
