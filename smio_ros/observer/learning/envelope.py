"""The learned envelope: what samples and a Lipschitz constant prove about an unknown function."""

import copy
import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...arithmetic import angles
from ...arithmetic import interval as iv
from ...arithmetic.interval import Box, Interval
from ...errors import SmioError, suggest
from ...model.types import Lipschitz, Model, Unknown
from ..abstraction.belief import Sample
from ..abstraction.solver import Array
from ..abstraction.system import limits_of_h
from .breaks import Breaks

_UNDERFLOW = 1e-50  # added to distances, so that no product or square of them is tiny

Place = float | Sequence[float]  # a value, or (low, high)


def centre_and_radius(side: Interval) -> tuple[float, float]:
    """The radius is enlarged by more than rounding can move any distance from this centre."""
    centre = 0.5 * side[0] + 0.5 * side[1]
    return centre, max(side[1] - centre, centre - side[0]) + 4 * iv.EPSILON * abs(centre)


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
        self._axes = list(enumerate(zip(lipschitz.constants, self.breaks.circular, strict=True)))
        # A row for each centre and each radius, the piece, then the lower and upper ends of h.
        self._store = np.empty((2 * len(self._axes) + 3, 0))
        self._rows: list[Array] = []
        self._error = (len(self._axes) + 8) * iv.EPSILON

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

    def over(self, box: Box) -> Interval:
        """Bounds on h over a box of arguments. Raises Empty if the samples disagree."""
        if not self.samples:
            return self.limits
        lower, upper = tightest(*self.cones(box))
        # Each was rounded once more when the distance was added.
        lower, upper = math.nextafter(lower, -math.inf), math.nextafter(upper, math.inf)
        return iv.meet((lower, upper), self.limits)

    def cones(self, box: Box) -> tuple[Array, Array]:
        """The lower and the upper bound that each sample gives over the box."""
        rows, count = self._rows, len(self._axes)
        if not count:
            return rows[-2].copy(), rows[-1].copy()
        piece, box = self.breaks.locate(box) or (math.nan, box)
        squares = self.lipschitz.euclidean and count > 1
        parts = []
        for axis, (constant, wraps) in self._axes:
            centre, radius = centre_and_radius(angles.centred(box[axis]) if wraps else box[axis])
            distance = np.abs(rows[axis] - centre)
            if wraps:  # both centres are within a turn of each other
                np.minimum(distance, np.abs(iv.TURN[1] - distance) + 1e-14, out=distance)
            distance += rows[count + axis]
            distance += radius + _UNDERFLOW
            distance *= constant * (1 + self._error)  # only positive numbers are rounded
            parts.append(distance * distance if squares else distance)
        reach = sum(parts[1:], parts[0])
        if squares:
            reach = np.sqrt(reach)
        if self.breaks:
            reach[rows[-3] != piece] = math.inf
        return rows[-2] - reach, rows[-1] + reach

    def put(self, slot: int, sample: Sample) -> None:
        """Replace the sample in a slot, or append one if the slot is the next free one."""
        piece, box = self.breaks.locate(sample.arguments) or (math.nan, sample.arguments)
        sides = [
            centre_and_radius(angles.centred(side) if wraps else side)
            for side, wraps in zip(box, self.breaks.circular, strict=True)
        ]
        if slot == self._store.shape[1]:
            self._store = np.hstack([self._store, np.empty((len(self._store), slot + 16))])
        self._store[:, slot] = [
            *(c for c, _ in sides),
            *(r for _, r in sides),
            piece,
            *sample.value,
        ]
        if slot < len(self.samples):
            self.samples[slot] = sample
        else:
            self.samples.append(sample)
            self._rows = list(self._store[:, : slot + 1])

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
        steps = [c * d for c, d in zip(self.lipschitz.constants, distances, strict=True) if c]
        total = math.hypot(*steps) if self.lipschitz.euclidean else sum(steps)
        return total * (1 + self._error) + iv.TINY


def empty_envelope(model: Model, unknown: Unknown) -> Envelope:
    assert unknown.lipschitz
    turning = {state.name for state in model.states if state.wrap}
    wrapped = [name in turning for name in unknown.lipschitz.arguments]
    return Envelope(unknown.name, unknown.lipschitz, wrapped, limits_of_h(model, unknown))
