"""Stamps to steps: ticks, gaps, and inputs that are held until they time out."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ...arithmetic import interval as iv
from ...arithmetic.interval import Interval
from ..abstraction.belief import StepData
from ..abstraction.system import System, less_noise, longest_step

SECOND = 10**9  # stamps are whole nanoseconds
LATEST_TIME = 9e9  # seconds, so that a stamp fits in 64 bits
LONGEST_BRIDGE = 1000  # steps; a longer gap starts again from the ranges
_STAMP_ERROR = 1.5e-9  # a difference of two stamps that were each cut to a nanosecond
_LARGEST_READING = 1e100

Inputs = Mapping[str, Sequence[float]]  # every value given for one step, in order; NaN is unknown


def usable(value: float) -> bool:
    return -_LARGEST_READING < value < _LARGEST_READING


def joined(earlier: Inputs, later: Inputs) -> Inputs:
    """For each input: the ends of all its values at one step, then the one to hold."""
    joined = dict(earlier)
    for name, values in later.items():
        both = [*earlier.get(name, ()), *values]
        known = all(usable(value) for value in both)
        joined[name] = (min(both), max(both), both[-1]) if known else (math.nan, both[-1])
    return joined


class Held(NamedTuple):
    value: float
    place: int


NOTHING_HELD = Held(math.nan, -(2**70))


class Timeline:
    """A place is a tick for a fixed-step model, and a stamp otherwise."""

    def __init__(self, system: System) -> None:
        model = system.model
        self._system = system
        self._period = model.step * SECOND if model.fixed_step else 0.0
        self._longest_step = longest_step(model)
        self._inputs = list(enumerate(model.inputs))
        unit = self._period or 1.0
        self._timeouts = [
            math.inf if signal.timeout is None else signal.timeout * SECOND / unit + 1e-6
            for signal in model.inputs
        ]
        self._outputs = {
            output.name: (index, abs(output.source.offset) + math.pi * output.wrap)
            for index, output in enumerate(model.outputs)
        }
        self.origin: int | None = None  # the stamp of tick 0

    def place(self, stamp: int, first: int | None = None) -> int:
        """Until there is an origin, `first` stands in for it, or else the stamp itself."""
        if not self._period:
            return stamp
        origin = self.origin if self.origin is not None else stamp if first is None else first
        return math.floor((stamp - origin) / self._period + 0.5)

    def enter(self, stamp: int) -> int:
        """The place of a stamp that is about to be stepped to."""
        if self.origin is None:
            self.origin = stamp
        return self.place(stamp)

    def steps_between(self, start: int, end: int) -> int:
        if self._period:
            return end - start
        return math.ceil((end - start) / SECOND / self._longest_step)

    def value_at(self, index: int, held: Held, place: float) -> float:
        return held.value if place - held.place <= self._timeouts[index] else math.nan

    def step_data(
        self,
        start: int | None,
        end: int,
        held: Sequence[Held],
        inputs: Inputs,
        outputs: Mapping[str, float],
    ) -> Iterator[StepData]:
        """The steps from one place to the next. The last has the data; the others bridge a gap."""
        count, gap = (1, 0) if start is None else (self.steps_between(start, end), end - start)
        dt = self._system.any_dt
        if gap and not self._period:
            length = gap / SECOND / count
            margin = _STAMP_ERROR + 4 * iv.EPSILON * length
            dt = max(0.0, length - margin), min(length + margin, dt[1])
        noises = self._system.noises(dt)
        for remaining in range(count - 1, -1, -1):
            values, lapsed, impossible = [], [], []
            for index, signal in self._inputs:
                age = end - held[index].place - remaining * gap / count
                stale = age > self._timeouts[index]
                # A variable step is as good as continuous, so it must be covered to its end.
                if stale and not self._period and age - gap / count <= self._timeouts[index]:
                    lapsed.append(self._system.inputs[index])
                given = None if remaining else inputs.get(signal.name)
                readings = given or (math.nan if stale else held[index].value,)
                try:
                    values.append(self._input(index, readings, noises.inputs[index]))
                except iv.Empty:
                    values.append(signal.range)
                    impossible.append(signal.name)
            measured = {} if remaining else self._readings(outputs, noises.outputs)
            yield StepData(dt, noises, values, tuple(lapsed), tuple(impossible), measured)

    def _input(self, index: int, readings: Sequence[float], noise: Interval) -> Interval:
        signal = self._inputs[index][1]
        value = None
        for reading in readings:
            if not usable(reading):
                return signal.range
            each = less_noise(reading, noise, abs(signal.source.offset))
            value = iv.hull(value, each) if value else each
        return iv.meet(value or signal.range, signal.range)

    def _readings(
        self, outputs: Mapping[str, float], noises: Sequence[Interval]
    ) -> dict[int, Interval]:
        """In the model's order, so that the order of arrival cannot change a result."""
        return {
            index: less_noise(outputs[name], noises[index], shift)
            for name, (index, shift) in self._outputs.items()
            if name in outputs
        }
