"""Looking ahead: steps with no reading, whose inputs are anything that is not ruled out."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce

from ...arithmetic import angles
from ...arithmetic import interval as iv
from ...arithmetic.interval import Box, Interval
from ...model.types import Input
from ..abstraction.belief import StepData
from ..abstraction.partition import Part
from ..abstraction.system import System
from ..faults.estimate import Findings, Verdict
from ..faults.parts import Parts
from .ledger import Ledger
from .timeline import LONGEST_BRIDGE, NEVER, Timeline

# Where an input will be: at all times, or from each stamp until the next.
Promise = Interval | Mapping[int, Interval]
_ON_TICK = 1000  # a stamp within this part of a period of a tick is that tick's alone


class _Plan:
    """An input's promise by place. Its stamps snap to ticks, as those of readings do."""

    def __init__(self, signal: Input, promise: Promise | None, timeline: Timeline) -> None:
        timed = promise if isinstance(promise, Mapping) else {-NEVER: promise or signal.range}
        stamps = sorted(timed)
        self._places = [-math.inf, *map(timeline.place, stamps)]
        self._values = [signal.range, *(iv.meet(timed[stamp], signal.range) for stamp in stamps)]

    def over(self, start: int, end: int) -> Interval:
        places = self._places
        first = min(bisect_left(places, start), bisect_right(places, start) - 1)
        return reduce(iv.hull, self._values[first : bisect_left(places, end)])


class Forecast:
    def __init__(self, system: System, ledger: Ledger) -> None:
        self._system, self._ledger, self._timeline = system, ledger, ledger.timeline

    def at(
        self,
        parts: Parts,
        present: tuple[int, Findings] | None,
        stamp: int,
        promises: Mapping[str, Promise],
    ) -> Findings:
        """The findings at `stamp`, from those of the last step and its stamp. Nothing changes."""
        timeline, inputs = self._timeline, self._system.model.inputs
        plans = [_Plan(signal, promises.get(signal.name), timeline) for signal in inputs]
        memory, places = parts.memory, self._places_around(stamp)
        try:
            if present and parts.started:
                start, now = timeline.place(present[0]), present[1]
                if stamp == present[0]:
                    return now
                if timeline.steps_between(start, places[-1]) <= LONGEST_BRIDGE:
                    found = []
                    for end in places:
                        parts.memory = memory
                        steps = self._steps(start, end, now.data.inputs, plans)
                        found.append(parts.foresee(steps) if end > start else now)
                    return reduce(_hull, found)
            # A starting box is for the first step, whenever that is, and not for a later time.
            parts.restart()
            dt, ranges = self._system.any_dt, [signal.range for signal in inputs]
            return parts.foresee([StepData(dt, self._system.noises(dt), ranges, {}, (), {})])
        finally:
            parts.memory = memory

    def _places_around(self, stamp: int) -> Sequence[int]:
        """A fixed-step model says nothing of the time between two ticks, so both are covered."""
        timeline = self._timeline
        start, end = timeline.span(stamp)
        reach = (end - start) // 2 - (end - start) // _ON_TICK
        return sorted({timeline.place(stamp - reach), timeline.place(stamp + reach)})

    def _steps(self, start: int, end: int, now: Box, plans: list[_Plan]) -> Iterator[StepData]:
        system = self._system
        places, dt = self._timeline.split(start, end)
        # Another value may yet come before the next step, so the present one is not all there is.
        lapsed = {}
        for signal, position, value, plan in zip(
            system.model.inputs, system.inputs, now, plans, strict=True
        ):
            either = iv.hull(value, plan.over(start, places[0]))
            if either != value or signal.name in self._ledger.observed:
                lapsed[position] = either
        noises = system.noises(dt)
        for place, following in zip(places, [*places[1:], end + 1], strict=True):
            yield StepData(dt, noises, [p.over(place, following) for p in plans], lapsed, (), {})
            lapsed = {}


def _hull(first: Findings, second: Findings) -> Findings:
    verdicts = map(_both, first.parts, first.verdicts, second.verdicts)
    return second._replace(verdicts=list(verdicts))


def _both(part: Part, first: Verdict, second: Verdict) -> Verdict:
    near = first.box.copy()
    for index in part.system.wrapped:
        turns = (iv.midpoint(second.box[index]) - iv.midpoint(near[index])) / math.tau
        near[index] = angles.turned(near[index], round(turns))
    return second._replace(box=list(map(iv.hull, near, second.box)))
