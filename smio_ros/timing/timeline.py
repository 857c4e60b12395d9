"""Stamps to steps, in whole numbers."""

import math
from fractions import Fraction

from ..arithmetic import interval as iv
from ..arithmetic.interval import Interval
from ..proof.system import System, longest_step

SECOND = 10**9  # stamps are whole nanoseconds
LATEST_TIME = 9e9  # seconds, so that a stamp fits in 64 bits
LONG_AGO, NEVER = -(2**70), 2**70  # before any stamp, and after any
LONGEST_BRIDGE = 1000  # steps; a longer gap starts again from the ranges
_STAMP_ERROR = 1.5e-9  # a difference of two stamps that were each cut to a nanosecond
_LARGEST_READING = 1e100

Span = tuple[int, int, int]  # the stamps of one step: the first, its own time, and the first after


def usable(value: float) -> bool:
    return -_LARGEST_READING < value < _LARGEST_READING


class Timeline:
    """A fixed step has all the stamps that are nearest its tick, and a variable one its own."""

    def __init__(self, system: System) -> None:
        model, self._any_dt = system.model, system.any_dt
        self.fixed, self._longest_step = model.fixed_step, longest_step(model)
        self.step = round(model.step * SECOND)  # the period, or the longest step
        self.origin = 0  # the first stamp, which is tick 0
        self._length, self._ticks = (Fraction(repr(model.step)) * SECOND).as_integer_ratio()
        lasting = [*system.noises(iv.ZERO).estimated[: len(model.states)], *model.noises.values()]
        self.errs_per_step = any(iv.magnitude(noise) > 1e-100 for noise in lasting)

    def place(self, stamp: int) -> int:
        """The number of a stamp's tick, or for a variable step the stamp itself."""
        twice = 2 * self._ticks * (stamp - self.origin)
        return (twice + self._length) // (2 * self._length) if self.fixed else stamp

    def span(self, stamp: int) -> Span:
        if not self.fixed:
            return stamp, stamp, stamp + 1
        halves, length, origin = 2 * self._ticks, self._length, self.origin
        time = (halves * (stamp - origin) + length) // (2 * length) * 2 * length
        start, end = origin - (length - time) // halves, origin - (-length - time) // halves
        return start, origin + time // halves, end

    def steps_between(self, start: int, end: int, pace: float = NEVER) -> int:
        """As few as the model allows, but none longer than `pace`."""
        if self.fixed:
            return self.place(end) - self.place(start)
        paced = math.ceil((end - start) / pace - 0.01)
        if paced > LONGEST_BRIDGE and not self.errs_per_step:  # then more would add no noise
            paced = LONGEST_BRIDGE
        return max(paced, -int((start - end) / SECOND // self._longest_step))

    def split(self, start: int, end: int, count: int) -> tuple[list[Span], Interval]:
        """So many equal steps from one time to another, and their dt."""
        spans = [self.span(start + (end - start) * k // count) for k in range(1, count + 1)]
        if self.fixed:
            return spans, self._any_dt
        length = (end - start) / SECOND / count
        margin = _STAMP_ERROR + 4 * iv.EPSILON * length
        return spans, (max(0.0, length - margin), min(length + margin, self._any_dt[1]))
