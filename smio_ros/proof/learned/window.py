"""An envelope of bounded size, whose samples can be taken back by their stamps."""

from array import array

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.function import Plane
from ...arithmetic.interval import Box, Interval, Terms
from ..belief import Sample
from ..choices import Policy
from ..planes.fitter import Fitter
from ..system import Learned, System
from .envelope import empty_envelope

TIMELESS = -(2**63)  # the stamp of a sample that no step of this run gave


class Window:
    """Each sample bounds h by itself, so the policy may keep any of them."""

    def __init__(self, system: System, learned: Learned, policy: Policy) -> None:
        self.envelope = empty_envelope(system.model, learned.unknown)
        self.variables = learned.arguments
        self.stamps = array("q")  # of the samples
        self.hidden_since: int | None = None  # samples from this stamp on are not used
        self._latest = TIMELESS  # no stamp is later
        self._eviction = policy.eviction(self.envelope)
        self._fitter = Fitter(self, policy.slopes)

    def add(self, sample: Sample, stamp: int = TIMELESS) -> None:
        slot = self._eviction.slot_for(sample, is_repeat=TIMELESS < stamp <= self._latest)
        if isinstance(slot, int) and 0 <= slot <= len(self.stamps):
            self.envelope.put(slot, sample)
            self.stamps[slot : slot + 1] = array("q", [stamp])
            self._latest = max(self._latest, stamp)

    def forget_since(self, stamp: int) -> None:
        """What these samples evicted stays lost, which costs only width."""
        if stamp <= self._latest:
            kept = [slot for slot, taken in enumerate(self.stamps) if taken < stamp]
            self.envelope.keep(kept)
            self._eviction.keep(kept)
            self.stamps = array("q", [self.stamps[slot] for slot in kept])
            self._latest = max(stamp - 1, TIMELESS)

    def settle(self) -> None:
        """Make the samples timeless, since the clock that stamped them has ended."""
        self.stamps, self._latest = array("q", [TIMELESS] * len(self.stamps)), TIMELESS

    def over(self, arguments: Box) -> Interval:
        """Bounds on h. Raises Empty if the samples disagree."""
        since = self.hidden_since
        hides = since is not None and since <= self._latest
        return self.envelope.over(arguments, np.array(self.stamps) >= since if hides else None)

    def at(self, point: list[float]) -> Interval:
        return self._bounds([(point[index], point[index]) for index in self.variables])

    def residual(self, slopes: Terms, cell: Box) -> Interval:
        value = self._bounds([cell[index] for index in self.variables])
        return iv.subtract(value, iv.weighted_sum(slopes, cell))

    def _bounds(self, arguments: Box) -> Interval:
        try:
            return self.over(arguments)
        except iv.Empty:  # no true state is here; the limits hold as well as anything
            return self.envelope.limits

    def plane(self, box: Box) -> Plane:
        """h's local abstraction, inside its global one, which is flat at its limits."""
        value = self.over([box[index] for index in self.variables])
        flat = Plane([(0.0, index) for index in self.variables], value)
        outer = Plane(flat.terms, self.envelope.limits)
        return self._fitter.over(box, flat, outer) if self.envelope.samples else flat
