"""Every accepted reading under its own stamp. A step's data are a function of this alone."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping
from typing import TypeVar

from ..arithmetic import interval as iv
from ..proof.belief import StepData
from ..proof.system import System, less_noise
from .timeline import NEVER, Timeline, usable
from .track import Doubt, InputTrack, Reading, Track

Values = Mapping[str, float]
_News = TypeVar("_News")
_BATCH = 16  # messages that are forgotten at once


class Ledger:
    """It also notes what each entry means for the steps that have been taken."""

    def __init__(self, system: System, corrects: bool) -> None:
        model, self._system = system.model, system
        self.corrects = corrects  # more for the last step replaces its readings and its estimate
        self.timeline = Timeline(system)
        self.stamps: list[int] = []  # of all messages
        self.arrivals: list[int] = []
        self.floor = -NEVER  # no step before this stamp can be taken again
        self.passed = -NEVER  # the first stamp after the last step's place
        self.changed = NEVER  # the first stamp whose step has other data by now
        self.misled = NEVER  # and the first whose step assumed a wrong input
        self.skipped: dict[str, int] = {}  # beats that inputs missed, until they are told
        names = dict(zip(system.inputs, (u.name for u in model.inputs), strict=True))
        seen = {names[index] for index in system.observed_inputs}
        self._immediate = {names[index] for index in system.immediate_inputs}
        noises = zip(model.inputs, system.noises(system.any_dt).inputs, strict=True)
        self.inputs = {u.name: InputTrack(u, n, u.name in seen, self.timeline) for u, n in noises}
        self._outputs = {output.name: Track(output) for output in model.outputs}
        self.tracks = {**self.inputs, **self._outputs}
        self.reached = dict.fromkeys(self.tracks, -NEVER)  # each signal's latest stamp

    def enter(
        self, stamp: int, inputs: Values, outputs: Values, noises: Values, arrived: int = 0
    ) -> str | None:
        """Take in one message. Returns the label of the cause, if it is to be counted."""
        cause, is_news, is_late = None, not (inputs or outputs), stamp < self.passed
        near, reached = NEVER if self.corrects else stamp - self.timeline.width, self.reached
        for name, value in inputs.items():
            track, reading = self.inputs[name], Reading(stamp, value, noises.get(name, 0.0))
            if reached[name] > near and (same := track.between(stamp, stamp + 1)):
                cause = "frozen_stamp" if str(value) != str(same[0].value) else cause  # NaN too
                continue
            is_news, reached[name] = True, stamp if stamp > reached[name] else reached[name]
            if is_late:
                cause = "late_input" if self._revise(name, stamp, track.add, reading) else cause
            elif (changed := track.add(reading)) < self.changed:
                self.changed = changed
        for name, value in outputs.items():
            output, reading = self._outputs[name], Reading(stamp, value, noises.get(name, 0.0))
            rivals = output.between(*self.timeline.span(stamp)) if reached[name] > near else ()
            reached[name] = stamp if stamp > reached[name] else reached[name]
            if not usable(abs(value) + reading.size):
                is_news = True  # it is not measured, but its time has come
            elif rivals and rivals[0].stamp <= stamp:  # of those at one place, the earliest counts
                is_frozen = rivals[0].stamp == stamp and rivals[0].value != value
                cause = "frozen_stamp" if is_frozen else cause or "duplicate"
            elif stamp < self.floor:
                cause = cause or "late"
            else:
                output.insert(reading)
                is_news, cause = True, cause or ("duplicate" if rivals else None)
                self.changed = min(self.changed, stamp) if is_late else self.changed
        if is_news and stamp >= self.floor:
            index = bisect_right(self.stamps, stamp)
            if is_late and index and self.stamps[index - 1] >= self.timeline.span(stamp)[0]:
                return cause  # its step is there already
            if is_late:
                self.changed = min(self.changed, stamp)
            elif not index and self.passed == -NEVER:
                self.timeline.origin = stamp
            self.stamps.insert(index, stamp)
            self.arrivals.insert(index, arrived)
        return cause if is_news else cause or "duplicate"

    def next_stamp(self) -> int:
        return self.stamps[bisect_left(self.stamps, self.passed)]

    def doubt(self, name: str, doubt: Doubt) -> None:
        self._revise(name, doubt.start, self.inputs[name].doubt, doubt)

    def _revise(self, name: str, stamp: int, change: Callable[[_News], int], news: _News) -> bool:
        """Whether a step assumed a wrong input. That shows at the stamp's place or the next."""
        track, own = self.inputs[name], self.timeline.span(stamp)
        # No dynamics have used the last step's input yet, but its estimate may have used one held.
        is_used = name in self._immediate and not self.corrects
        spans = [own, self.timeline.span(own[1])]
        spans = [s for s in spans if s[1] < self.passed + (is_used and not track.between(*s))]
        assumed = [track.during(start, end, end - 1) for start, end in spans]
        misled = stamp < track.stamps[0]
        if not misled and (changed := change(news)) < self.changed and stamp >= self.floor:
            self.changed = changed
        for (start, end), old in zip(spans, assumed, strict=True):
            misled |= iv.hull(old, track.during(start, end, end - 1)) != old
        if misled:
            self.misled = min(self.misled, own[0])
        return misled

    def step_data(self, last: int | None, end: int) -> tuple[list[StepData], Values, int]:
        """The steps from one place to the next that has messages, the outputs' values there, and
        the first stamp after it."""
        system, timeline = self._system, self.timeline
        places, dt = ((end,), system.any_dt) if last is None else timeline.split(last, end)
        noises, steps, values = system.noises(dt), [], {}
        for place in places:
            start, stop = timeline.opening(place), timeline.opening(place + 1)
            readings, seen, box, lapsed, impossible = {}, -NEVER, [], {}, []
            for index, (name, output) in enumerate(self._outputs.items()):
                if output.stamps[-1] >= start and (given := output.between(start, stop)):
                    reading = given[-1 if self.corrects else 0]
                    if size := reading.size:
                        noises = noises._replace(outputs=noises.outputs.copy())
                        noises.outputs[index] = iv.hull(noises.outputs[index], (-size, size))
                    readings[index] = less_noise(reading.value, noises.outputs[index], output.shift)
                    values[name], seen = reading.value, max(seen, reading.stamp)
            for index, (name, track) in enumerate(self.inputs.items()):
                value, between, skipped = track.step(last, start, stop, seen, noises.inputs[index])
                limits = system.limits[position := system.inputs[index]]
                if between:
                    lapsed[position] = _within(between, limits) or limits
                if skipped:
                    self.skipped[name] = self.skipped.get(name, 0) + skipped
                box.append((possible := _within(value, limits)) or limits)
                if not possible:
                    impossible.append(name)
            lapsed = lapsed and system.with_followers(lapsed)
            steps.append(StepData(dt, noises, box, lapsed, tuple(impossible), readings))
            last = place
        return steps, values, stop

    def forget_before(self, floor: int) -> None:
        """No earlier step will be taken again. Its readings go a batch at a time."""
        self.floor = max(self.floor, floor)
        if len(self.stamps) > _BATCH and self.stamps[_BATCH] < floor:
            kept = floor - 2 * self.timeline.width  # a step looks back at the place before it
            count = bisect_left(self.stamps, floor)
            del self.stamps[:count], self.arrivals[:count]
            for track in self.tracks.values():
                track.forget_before(kept)


def _within(value: iv.Interval, limits: iv.Interval) -> iv.Interval | None:
    return iv.meet(value, limits) if iv.overlap(value, limits) else None
