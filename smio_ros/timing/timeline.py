"""Stamps to steps, in whole numbers."""

from collections.abc import Sequence
from fractions import Fraction

from ..arithmetic import interval as iv
from ..arithmetic.interval import Interval
from ..proof.system import System, longest_step

SECOND = 10**9  # stamps are whole nanoseconds
LATEST_TIME = 9e9  # seconds, so that a stamp fits in 64 bits
NEVER = 2**70  # later than any stamp
LONGEST_BRIDGE = 1000  # steps; a longer gap starts again from the ranges
_STAMP_ERROR = 1.5e-9  # a difference of two stamps that were each cut to a nanosecond
_LARGEST_READING = 1e100


def usable(value: float) -> bool:
    return -_LARGEST_READING < value < _LARGEST_READING


class Timeline:
    """A place is a tick for a fixed-step model, and a single nanosecond otherwise."""

    def __init__(self, system: System) -> None:
        model = system.model
        self.fixed = model.fixed_step
        self.step = round(model.step * SECOND)  # the period, or the longest step
        self.width = self.step if self.fixed else 1  # of a place
        self.origin = 0  # the stamp in the middle of place 0
        tick = Fraction(repr(model.step)) * SECOND if self.fixed else Fraction(1)
        self._ticks, self._length = tick.denominator, tick.numerator
        self._longest_step, self._any_dt = longest_step(model), system.any_dt

    def place(self, stamp: int) -> int:
        return (2 * self._ticks * (stamp - self.origin) + self._length) // (2 * self._length)

    def opening(self, place: int) -> int:
        """The first stamp of a place."""
        return self.origin - (1 - 2 * place) * self._length // (2 * self._ticks)

    def span(self, stamp: int) -> tuple[int, int]:
        """The openings of a stamp's place and of the next."""
        return self.opening(place := self.place(stamp)), self.opening(place + 1)

    def places_in(self, seconds: float) -> int:
        return int(seconds * SECOND * self._ticks / self._length + 1e-6)

    def steps_between(self, start: int, end: int) -> int:
        return end - start if self.fixed else -int((start - end) / SECOND // self._longest_step)

    def split(self, start: int, end: int) -> tuple[Sequence[int], Interval]:
        """The places of the equal steps from `start` to `end`, without `start`, and their dt."""
        if self.fixed:
            return range(start + 1, end + 1), self._any_dt
        count = self.steps_between(start, end)
        length = (end - start) / SECOND / count
        margin = _STAMP_ERROR + 4 * iv.EPSILON * length
        dt = max(0.0, length - margin), min(length + margin, self._any_dt[1])
        return [start + (end - start) * k // count for k in range(1, count + 1)], dt
