"""The learned envelope: what samples and a Lipschitz constant prove about an unknown function."""

import copy
import math
from collections.abc import Mapping, Sequence
from math import inf, nextafter

import numpy as np

from ...arithmetic import angles
from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array, Mask
from ...arithmetic.interval import Box, Interval
from ...errors import SmioError, suggest
from ...model.types import Lipschitz, Model, Unknown
from ..belief import Sample
from ..system import limits_of_h
from .breaks import Breaks

_UNDERFLOW = 1e-50  # added to radii, so that no square of a distance is tiny

Place = float | Sequence[float]  # a value, or (low, high)


def tightest(below: Array, above: Array) -> Interval:
    """The best of the samples' bounds. On small arrays, argmax is much quicker than max."""
    return below.item(below.argmax()), above.item(above.argmin())


class Envelope:
    """Bounds on an unknown function h.

    A sample says that h is in an interval somewhere in a box. Over any other box, h is then within
    L times the largest distance between the two boxes of that interval. Each sample proves this
    alone, so any set of them is valid. Angles are as far apart as the shorter way round.
    With breaks, a sample speaks only of boxes in its own piece.
    """

    def __init__(
        self, name: str, lipschitz: Lipschitz, wrapped: Sequence[bool], limits: Interval
    ) -> None:
        self.name = name
        self.lipschitz = lipschitz
        self.wrapped = tuple(wrapped)
        self.limits = limits  # all that is known of h without a sample
        self.samples: list[Sample] = []
        self.breaks = Breaks(lipschitz.breaks, self.wrapped)
        self._axes = list(zip(lipschitz.constants, self.breaks.circular, strict=True))
        self._squares = lipschitz.euclidean and len(self._axes) > 1
        self._error = (len(self._axes) + 8) * iv.EPSILON
        # A row for each centre and each radius, the piece, then the lower and upper ends of h.
        self._store = np.empty((2 * len(self._axes) + 3, 0))
        self._rows: list[Array] = list(self._store)

    @property
    def arguments(self) -> tuple[str, ...]:
        return self.lipschitz.arguments

    def bounds(self, at: Mapping[str, Place] | None = None, /, **named: Place) -> Interval:
        """(lower, upper) of h, given a value or a (low, high) pair for each argument."""
        places = {**(at or {}), **named}
        for name in places:
            if name not in self.arguments:
                hint = suggest(name, self.arguments, "arguments")
                raise SmioError(f"{self.name} does not depend on '{name}'. {hint}")
        box = []
        for name in self.arguments:
            try:
                low, high = np.broadcast_to(np.asarray(places.get(name), float), 2).tolist()
            except (TypeError, ValueError):
                low = high = math.nan
            if not -1e100 < low <= high < 1e100:
                raise SmioError(f"{self.name}: give {name} as a finite number or as (low, high).")
            box.append((low, high))
        try:
            return self.over(box)
        except iv.Empty:
            raise SmioError(
                f"{self.name}: the samples contradict each other or the range here. "
                "Check its Lipschitz constant and range, and learn it again."
            ) from None

    def over(self, box: Box, hidden: Mask | None = None) -> Interval:
        """Bounds on h over a box of arguments. Raises Empty if the samples disagree."""
        if not self.samples:
            return self.limits
        return iv.meet(self.best(box, hidden), self.limits)

    def best(self, box: Box, hidden: Mask | None = None) -> Interval:
        """The best lower and the best upper bound of any sample not `hidden`. They may cross."""
        below, above, spare = self.cones(box)
        if hidden is not None:
            below[hidden], above[hidden] = -inf, inf
        lower, upper = tightest(below, above)
        # Each was rounded to nearest when its distance was added, and is again now.
        lower, upper = nextafter(lower, -inf) - spare, nextafter(upper, inf) + spare
        return nextafter(lower, -inf), nextafter(upper, inf)

    def cones(self, box: Box) -> tuple[Array, Array, float]:
        """Each sample's lower and upper bound over the box, and a distance to widen them all by."""
        piece, centres, radii, spare = self._scaled(box)
        rows, count = self._rows, len(centres)
        reach = None
        for axis, (constant, circular) in enumerate(self._axes):
            distance = np.abs(rows[axis] - centres[axis])
            if circular:  # both centres are within a turn of each other
                distance = np.minimum(distance, np.abs(constant * math.tau - distance))
            if self._squares:
                distance += rows[count + axis]
                distance += radii[axis]
                distance *= distance
            reach = distance if reach is None else reach + distance
        if reach is None:  # h is a constant
            reach = np.zeros(len(self.samples))
        if self._squares:
            reach = np.sqrt(reach)
        if piece is not None:
            reach[rows[-3] != piece] = inf
        return rows[-2] - reach, rows[-1] + reach, spare

    def _scaled(self, box: Box) -> tuple[float | None, list[float], list[float], float]:
        """The box's piece, its centres and radii times the constants, and what is set apart.

        In a sum, the radii can be added once and for all, so their total is set apart.
        """
        piece: float | None = None
        if self.breaks.exist:
            piece, box = self.breaks.locate(box) or (math.nan, box)  # NaN equals no piece
        centres, radii = [], []
        for axis, (constant, circular) in enumerate(self._axes):
            centre, radius = iv.centre_and_radius(
                angles.centred(box[axis]) if circular else box[axis]
            )
            # The radius is enlarged by more than all the rounding of a distance from this centre.
            radius += self._error * (radius + abs(centre))
            centres.append(constant * centre)
            radii.append(constant * radius + _UNDERFLOW)
        return piece, centres, radii, 0.0 if self._squares else sum(radii)

    def put(self, slot: int, sample: Sample) -> None:
        """Replace the sample in a slot, or append one if the slot is the next free one."""
        piece, centres, radii, spare = self._scaled(sample.arguments)
        if slot == self._store.shape[1]:
            self._store = np.hstack([self._store, np.empty((len(self._store), slot + 16))])
        ends = iv.add(sample.value, (-spare, spare))
        self._store[:, slot] = [*centres, *radii, piece or 0, *ends]
        if slot < len(self.samples):
            self.samples[slot] = sample
        else:
            self.samples.append(sample)
            self._rows = list(self._store[:, : slot + 1])

    def keep(self, slots: Sequence[int]) -> None:
        """Drop all other samples, and move these to the front."""
        self.samples = [self.samples[slot] for slot in slots]
        self._store = self._store.take(np.array(slots, np.intp), axis=1)
        self._rows = list(self._store)

    def copy(self) -> "Envelope":
        other = copy.copy(self)
        other.samples, other._store = self.samples.copy(), self._store.copy()
        other._rows = list(other._store[:, : len(self.samples)])
        return other

    def with_samples(self, samples: Sequence[Sample]) -> "Envelope":
        other = Envelope(self.name, self.lipschitz, self.wrapped, self.limits)
        for slot, sample in enumerate(samples):
            other.put(slot, sample)
        return other

    def reach(self, distances: Sequence[float]) -> float:
        """The most that h can change when its arguments move by at most these distances."""
        steps = [c * distances[axis] for axis, (c, _) in enumerate(self._axes) if c]
        total = math.hypot(*steps) if self._squares else sum(steps)
        return total * (1 + self._error) + iv.TINY


def empty_envelope(model: Model, unknown: Unknown) -> Envelope:
    assert unknown.lipschitz
    turning = {state.name for state in model.states if state.wrap}
    wrapped = [name in turning for name in unknown.lipschitz.arguments]
    return Envelope(unknown.name, unknown.lipschitz, wrapped, limits_of_h(model, unknown))
