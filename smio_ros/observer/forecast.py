"""Looking ahead: steps with no reading, whose inputs are anything that is not ruled out."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce

from ..arithmetic import angles
from ..arithmetic import interval as iv
from ..arithmetic.interval import Box, Interval
from ..model.types import Input
from ..proof.belief import StepData
from ..proof.partition import Part
from ..proof.system import System
from ..timing.ledger import Ledger
from ..timing.timeline import LONGEST_BRIDGE, NEVER, Timeline
from .estimate import Findings, Verdict
from .parts import Memories, Parts
from .report import Result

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
        # How far the last look came. A silence is looked through again and again, a little further.
        self._resume: tuple[Result, int, Memories, Findings] | None = None

    def at(
        self, parts: Parts, now: Result | None, stamp: int, promises: Mapping[str, Promise]
    ) -> Result:
        """The result at `stamp` or, if that is no later, the last step's. Nothing is changed."""
        memory = parts.memory
        try:
            if now and stamp <= now.stamp:
                return now._replace(outputs={})
            if now and parts.started and (found := self._ahead(parts, now, stamp, promises)):
                return Result(stamp, reduce(_hull, found), {})
            # A starting box is for the first step, whenever that is, and not for a later time.
            parts.restart()
            system = self._system
            dt, ranges = system.any_dt, [signal.range for signal in system.model.inputs]
            step = StepData(dt, system.noises(dt), ranges, {}, (), {})
            return Result(stamp, parts.foresee([step]), {})
        finally:
            parts.memory = memory

    def _ahead(
        self, parts: Parts, now: Result, stamp: int, promises: Mapping[str, Promise]
    ) -> list[Findings]:
        """The findings at each place around a stamp. There are none if it is too far to step to."""
        timeline, ends = self._timeline, self._places_around(stamp)
        place, findings = timeline.place(now.stamp), now.findings
        found: list[Findings] = []
        if timeline.steps_between(place, ends[-1]) > LONGEST_BRIDGE:
            return []
        plans = [_Plan(u, promises.get(u.name), timeline) for u in self._system.model.inputs]
        resumes = timeline.fixed and not promises  # then the steps on the way are always the same
        if resumes and self._resume and self._resume[0] is now and self._resume[1] <= ends[0]:
            _, place, parts.memory, findings = self._resume
        for end in ends:
            if end > place and parts.started:  # or else every future has left the ranges
                present = findings.data.inputs if findings is now.findings else None
                findings = parts.foresee(self._steps(place, end, present, plans))
                place = end
            if resumes and not found:
                self._resume = now, place, parts.memory, findings
            found.append(findings)
        return found

    def _places_around(self, stamp: int) -> Sequence[int]:
        """A fixed-step model says nothing of the time between two ticks, so both are covered."""
        timeline = self._timeline
        start, end = timeline.span(stamp)
        reach = (end - start) // 2 - (end - start) // _ON_TICK
        return sorted({timeline.place(stamp - reach), timeline.place(stamp + reach)})

    def _steps(
        self, start: int, end: int, present: Box | None, plans: list[_Plan]
    ) -> Iterator[StepData]:
        """`present` has the inputs at `start`, if that is a step that was really taken."""
        system, tracks = self._system, self._ledger.inputs.values()
        places, dt = self._timeline.split(start, end)
        # Another value may yet come before the next step, so the present one is not all there is.
        lapsed = {}
        for position, track, plan, value in zip(
            system.inputs, tracks, plans, present or (), strict=False
        ):
            either = iv.hull(value, plan.over(start, places[0]))
            if either != value or track.observed:
                lapsed[position] = either
        noises, lapsed = system.noises(dt), system.with_followers(lapsed)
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
    box = list(map(iv.hull, near, second.box))
    return second._replace(box=box, status=second.status or first.status)
