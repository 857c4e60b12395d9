"""A step's data, as a function of the ledger alone."""

import math
from collections.abc import Sequence

from ...arithmetic import interval as iv
from ...arithmetic.interval import Interval
from ..abstraction.belief import StepData
from ..abstraction.system import Noises, System, less_noise
from .ledger import Ledger
from .timeline import NEVER, usable
from .track import Reading


class StepReader:
    def __init__(self, system: System, ledger: Ledger) -> None:
        model = system.model
        self.skipped: dict[str, int] = {}  # beats that inputs missed before the step last read
        self._system, self._ledger = system, ledger
        self._inputs = list(zip(model.inputs, system.inputs, ledger.tracks.values(), strict=True))
        self._outputs = [(y.name, abs(y.source.offset) + math.pi * y.wrap) for y in model.outputs]

    def read(self, last: int | None, end: int) -> tuple[list[StepData], dict[str, float]]:
        """The steps from one place to the next that has entries, and the readings there."""
        ledger, system, timeline = self._ledger, self._system, self._ledger.timeline
        places, dt = ((end,), system.any_dt) if last is None else timeline.split(last, end)
        noises, steps, readings, self.skipped = system.noises(dt), [], {}, {}
        for place in places:
            start, stop = timeline.opening(place), timeline.opening(place + 1)
            values, sizes, seen = ledger.measured(ledger.between(start, stop))
            if sizes:
                stated = zip(noises.outputs, self._outputs, strict=True)
                noises = noises._replace(outputs=[_wider(n, sizes.get(y)) for n, (y, _) in stated])
            if values:  # in the model's order, which the order of arrival cannot change
                readings = {
                    index: less_noise(values[name], noises.outputs[index], shift)
                    for index, (name, shift) in enumerate(self._outputs)
                    if name in values
                }
            box, lapsed, impossible = [], {}, []
            for index, (signal, position, track) in enumerate(self._inputs):
                given = track.during(start, stop, seen)
                for reading in given if given and given[0].stamp >= start else ():
                    reading.interval = self._interval(index, reading, noises)
                    if reading.skipped:
                        self.skipped[signal.name] = reading.skipped
                try:
                    box.append(iv.meet(self._hull(index, given), signal.range))
                except iv.Empty:
                    box.append(signal.range)
                    impossible.append(signal.name)
                if last is not None and (released := self._released(index, last, start)):
                    lapsed[position] = released
            steps.append(StepData(dt, noises, box, lapsed, tuple(impossible), readings))
            last = place
        return steps, values

    def _released(self, index: int, last: int, now: int) -> Interval | None:
        """An input on the way from the last step, if it need not be the one value seen there."""
        (signal, _, track), timeline = self._inputs[index], self._ledger.timeline
        held, observed = track.holds_until(now), signal.name in self._ledger.observed
        if held and not observed:
            return None
        given = track.during(timeline.opening(last), timeline.opening(last + 1), -NEVER)
        value = self._hull(index, given)
        if value == iv.WHOLE:  # a tick has one unknown value, but a variable step may have many
            return signal.range if observed and not timeline.fixed else None
        if not (held and iv.overlap(value, signal.range)):
            return signal.range
        return iv.meet(value, signal.range) if len({each.value for each in given}) > 1 else None

    def _interval(self, index: int, reading: Reading, noises: Noises) -> Interval:
        if not usable(abs(reading.value) + reading.size):
            return iv.WHOLE
        noise = _wider(noises.inputs[index], reading.size)
        return less_noise(reading.value, noise, abs(self._inputs[index][0].source.offset))

    def _hull(self, index: int, readings: Sequence[Reading]) -> Interval:
        value, system = None, self._system
        for reading in readings:
            each = reading.interval or self._interval(index, reading, system.noises(system.any_dt))
            value = iv.hull(value, each) if value else each
        return value or iv.WHOLE


def _wider(noise: Interval, size: float | None) -> Interval:
    return iv.hull(noise, (-size, size)) if size else noise
