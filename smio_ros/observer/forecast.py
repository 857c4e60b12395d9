"""Looking ahead: steps with no reading, whose inputs are anything that is not ruled out."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from functools import partial, reduce
from itertools import pairwise
from statistics import fmean

from ..arithmetic import angles
from ..arithmetic import interval as iv
from ..arithmetic.interval import Interval
from ..model.types import Input, Model
from ..proof.belief import StepData
from ..proof.system import System
from ..timing.beat import ordinary_gaps
from ..timing.ledger import Ledger
from ..timing.timeline import LONG_AGO, LONGEST_BRIDGE, NEVER, Timeline
from .estimate import Findings, worst_status
from .parts import Memories, Parts
from .report import Result

# Where an input will be: at all times, or from each stamp until the next.
Promise = Interval | Mapping[int, Interval]
_ON_TICK = 1000  # a stamp within this part of a period of a tick is that tick's alone
_NO_WIDER = (math.inf, -math.inf)  # for a lapsed variable whose box already has all its values


class _Plan:
    """An input's promise by time. Its stamps snap to ticks, as those of readings do."""

    def __init__(self, signal: Input, promise: Promise | None, timeline: Timeline) -> None:
        timed = promise if isinstance(promise, Mapping) else {LONG_AGO: promise or signal.range}
        stamps = sorted(timed)
        self._times = [-math.inf, *(timeline.span(stamp)[1] for stamp in stamps)]
        self._values = [signal.range, *(iv.meet(timed[stamp], signal.range) for stamp in stamps)]

    def over(self, start: int, end: int) -> Interval:
        first = min(bisect_left(self._times, start), bisect_right(self._times, start) - 1)
        return reduce(iv.hull, self._values[first : bisect_left(self._times, end)])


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
                return Result(stamp, reduce(partial(_hull, self._system.model), found), {})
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
        """The findings at each step around a stamp. There are none if it is too far to step to."""
        timeline, findings, found = self._timeline, now.findings, list[Findings]()
        # A fixed-step model says nothing of the time between two ticks, so both are covered.
        reach = timeline.fixed * (timeline.step // 2 - timeline.step // _ON_TICK)
        time, *ends = (timeline.span(t)[1] for t in (now.stamp, stamp - reach, stamp + reach))
        pace = fmean(ordinary_gaps(self._ledger.stamps, NEVER) or [NEVER])
        if timeline.steps_between(time, ends[1], pace) > LONGEST_BRIDGE:
            return []
        plans = [_Plan(u, promises.get(u.name), timeline) for u in self._system.model.inputs]
        resumes = timeline.fixed and not promises  # then the steps on the way are always the same
        if resumes and self._resume and self._resume[0] is now and self._resume[1] <= ends[0]:
            _, time, parts.memory, findings = self._resume
        for end in sorted({*ends}):
            if end > time and parts.started:  # or else every future has left the ranges
                present = findings.data.inputs if findings is now.findings else ()
                findings, time = parts.foresee(self._steps(time, end, pace, present, plans)), end
            if resumes and not found:
                self._resume = now, time, parts.memory, findings
            found.append(findings)
        return found

    def _steps(
        self, start: int, end: int, pace: float, present: Sequence[Interval], plans: list[_Plan]
    ) -> Iterator[StepData]:
        """`present` has the inputs at `start`, if that is a step that was really taken."""
        system, timeline = self._system, self._timeline
        spans, dt = timeline.split(start, end, timeline.steps_between(start, end, pace))
        times = [*(span[1] for span in spans), end + 1]
        box, moved = [plan.over(start, times[0]) for plan in plans], {}
        # Another value may yet come before the next step, so the present one is not all there is.
        for index, (position, value) in enumerate(zip(system.inputs, present, strict=False)):
            box[index] = iv.hull(value, box[index])
            if box[index] != value or position in system.observed_inputs:
                moved[position] = box[index]
        noises, moved = system.noises(dt), system.with_followers(moved)
        for time, following in pairwise(times):
            # An input may move within its bounds during the step, so equations may not share it.
            varying = {i: u for i, u in zip(system.inputs, box, strict=True) if u[0] < u[1]}
            lapsed = dict.fromkeys(system.with_followers(varying), _NO_WIDER) | varying | moved
            box, moved = [plan.over(time, following) for plan in plans], {}
            yield StepData(dt, noises, box, lapsed, (), {})


def _hull(model: Model, first: Findings, second: Findings) -> Findings:
    verdicts = [
        b._replace(box=part.system.hull(a.box, b.box), status=worst_status((a.status, b.status)))
        for part, a, b in zip(first.parts, first.verdicts, second.verdicts, strict=True)
    ]
    derived = [
        (angles.hull if each.wrap else iv.hull)(a, b)
        for each, a, b in zip(model.derived, first.derived, second.derived, strict=True)
    ]
    return second._replace(verdicts=verdicts, derived=derived)
