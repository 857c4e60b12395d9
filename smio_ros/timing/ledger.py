"""Every accepted reading under its own stamp. A step's data are a function of this alone."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from statistics import fmean
from typing import TypeVar

from ..arithmetic import interval as iv
from ..arithmetic.interval import Box, Interval
from ..proof.belief import StepData
from ..proof.noises import Noises
from ..proof.system import System, less_noise
from .beat import RECENT, RUN, SKIP, ordinary_gaps, stands_out
from .drops import Cause
from .timeline import LONG_AGO, LONGEST_BRIDGE, NEVER, Span, Timeline
from .track import Doubt, InputTrack, Reading, Revision, Track

Values = Mapping[str, float]
_News = TypeVar("_News")
_SETTLING = 50  # steps run from the ranges at the end of a gap too long to bridge
_MOST_ROUNDS = 30  # of narrowing the inputs by noises that use them


class Ledger:
    """Readings go in, and steps come out. `revision` says how far back to take them again."""

    def __init__(self, system: System, corrects: bool) -> None:
        model, self._system, self.timeline = system.model, system, Timeline(system)
        self._corrects = corrects  # more for the last step replaces its readings and its estimate
        self._widest = system.noises(system.any_dt)
        self._ranges = [signal.range for signal in model.inputs]
        self._noises_vary = any(signal.noise.names for signal in model.inputs)
        self._in_noises = {system.positions[u] for each in model.signals for u in each.noise.inputs}
        self.clear()

    def clear(self) -> None:
        model, self.revision = self._system.model, Revision()
        self.stamps: list[int] = []  # of all messages
        self.arrivals: list[int] = []
        self.last: Span | None = None  # the last step
        self.passed = LONG_AGO  # the first stamp after it
        self.floor = LONG_AGO  # no step before this stamp can be taken again
        self.late: set[str] = set()  # outputs that came after their steps, until all are used
        self.skipped: dict[str, int] = {}  # beats that inputs missed, until they are told
        self.inputs = {u.name: InputTrack(u, self.timeline, self.revision) for u in model.inputs}
        self._noise_of = dict(zip(self.inputs, self._widest.inputs, strict=True))
        self._outputs = {output.name: Track(output) for output in model.outputs}
        self.tracks = {**self.inputs, **self._outputs}

    def move_to(self, last: Span | None) -> None:
        self.last, self.passed = last, last[2] if last else LONG_AGO

    def next_span(self) -> Span | None:
        index = bisect_left(self.stamps, self.passed)
        return self.timeline.span(self.stamps[index]) if index < len(self.stamps) else None

    def enter(
        self, stamp: int, inputs: Values, outputs: Values, noises: Values, arrived: int = 0
    ) -> Cause | None:
        """Take in one message. Returns the cause, if it is to be counted."""
        stamps, timeline, revision = self.stamps, self.timeline, self.revision
        if stamp >= self.floor and not (stamps and (stamp >= timeline.origin or self._corrects)):
            timeline.origin = revision.changed = stamp  # ticks count from it, even if it is late
        cause, is_news, is_late = None, not (inputs or outputs), stamp < self.passed
        span = start, _, end = timeline.span(stamp)
        changes = is_late and bisect_left(stamps, start) == bisect_left(stamps, end)
        for name, value in (*inputs.items(), *outputs.items()):
            track, reading = self.tracks[name], Reading(stamp, value, noises.get(name, 0.0))
            latest = track.stamps[-1]
            if latest >= stamp and not self._corrects and (same := track.between(stamp, stamp + 1)):
                cause = Cause.FROZEN_STAMP if str(value) != str(same[0].value) else cause  # NaN too
                continue
            is_news = True
            if isinstance(track, InputTrack):
                track.bound(reading, self._noise_of[name])
                if not is_late:
                    track.add(reading)
                elif self._revise(name, stamp, track.add, reading):
                    cause = Cause.LATE_INPUT
            elif stamp < self.floor:
                cause = cause or Cause.LATE
            else:
                if latest >= start and track.between(start, end):
                    cause = cause or Cause.DUPLICATE
                track.insert(reading)
                if is_late and (latest > stamp or track.nearest(span) is reading):
                    changes = True
                    self.late.add(name)
        if is_news and stamp >= self.floor:
            index = bisect_right(stamps, stamp)
            stamps.insert(index, stamp)
            self.arrivals.insert(index, arrived)
            revision.changed = min(revision.changed, stamp) if changes else revision.changed
        return cause if is_news else cause or Cause.DUPLICATE

    def doubt(self, name: str, doubt: Doubt) -> None:
        self._revise(name, doubt.start, self.inputs[name].doubt, doubt)

    def _revise(self, name: str, stamp: int, change: Callable[[_News], None], news: _News) -> bool:
        """Whether a step assumed a wrong input. That shows at the stamp's own step or the next."""
        system, track, own = self._system, self.inputs[name], self.timeline.span(stamp)
        # No dynamics have used the last step's input yet, but its estimate may have used one held.
        is_used = system.positions[name] in system.immediate_inputs | self._in_noises
        is_used &= not self._corrects
        spans = [own, self.timeline.span(own[2])]
        spans = [s for s in spans if s[2] < self.passed + (is_used and not track.between(*s[::2]))]
        assumed = [reduce(iv.hull, track.values(span, span[2] - 1)) for span in spans]
        if not (misled := stamp < track.stamps[0]):
            change(news)
            if self._in_noises and isinstance(news, Reading):  # as its step will, or it seems wider
                self._inputs_at(own, own[1], system.any_dt, self._widest)
        for span, old in zip(spans, assumed, strict=True):
            misled |= reduce(iv.hull, track.values(span, span[2] - 1), old) != old
        if misled:
            self.revision.misled = min(self.revision.misled, own[0])
        return misled

    def _pace(self, start: int, end: int) -> float:
        """The data's own time for each step, if messages are missing between two."""
        pace: float = min([track.missing_beat(end) for track in self.inputs.values()] or [NEVER])
        pace = pace if end - start > SKIP * pace else NEVER
        if self.timeline.errs_per_step and (
            pace < NEVER or stands_out(end - start, self.stamps, end)
        ):
            gaps = ordinary_gaps(self.stamps, end)
            return min(pace, fmean(gaps)) if len(gaps) >= RUN else pace
        return pace

    def take(
        self, span: Span, goes_on: bool, without: Collection[str] = ()
    ) -> tuple[int, list[StepData], Values, bool]:
        """Move on to the next span with messages, `without` some outputs. Returns its stamp, the
        steps that lead there, the outputs' values, and whether the gap was too long to bridge."""
        timeline, last = self.timeline, self.last if goes_on else None
        spans, dt, restarts = [span], self._system.any_dt, False
        read_dt = dt
        if last and (last[2] < span[0] or not timeline.fixed):
            start, end = last[1], span[1]
            pace = NEVER if timeline.fixed else self._pace(start, end)
            count = timeline.steps_between(start, end, pace)
            if restarts := count > LONGEST_BRIDGE:
                last = timeline.span(end - (end - start) * _SETTLING // count)
                start, count = last[1], _SETTLING
            spans, dt = timeline.split(start, end, count)
            # Missing messages are only suspected, so a reading's dt may be the longer one.
            read_dt = dt if pace == NEVER else (dt[0], min(dt[1] * count, read_dt[1]))
        steps, noises = [], self._system.noises(dt)
        if read_dt is not dt:
            noises = self._system.noises(read_dt)._replace(estimated=noises.estimated)
        for each in spans:
            step, values = self._step(last, each, dt, read_dt, noises, without)
            steps.append(step)
            last = each
        self.last, self.passed = span, span[2]
        return self._stamp_of(span, values), steps, values, restarts

    def _stamp_of(self, span: Span, values: Values) -> int:
        """The one nearest the step's time, unless that is a fast topic's, and so another time's."""
        start, time, end = span
        given = self.stamps[bisect_left(self.stamps, start) : bisect_left(self.stamps, end)]
        if time in given:
            return time
        tracks = () if values else self.tracks.values()
        is_fast = any(each.between(start, end) and not each.nearest(span) for each in tracks)
        return time if is_fast else min(given, key=lambda each: abs(each - time))

    def _step(
        self,
        last: Span | None,
        span: Span,
        dt: Interval,
        read_dt: Interval,
        noises: Noises,
        without: Collection[str],
    ) -> tuple[StepData, Values]:
        system, given, seen = self._system, [], span[1]
        for index, (name, output) in enumerate(self._outputs.items()):
            if (
                output.stamps[-1] >= span[0]
                and name not in without
                and (reading := output.nearest(span))
            ):
                given.append((index, name, reading, output.shift))
                seen = reading.stamp if reading.stamp > seen else seen
        box, impossible, noises = self._inputs_at(span, seen, read_dt, noises)
        readings, values, lapsed = {}, {}, {}
        for index, name, reading, shift in given:
            if size := reading.size:
                noises = noises._replace(outputs=noises.outputs.copy())
                noises.outputs[index] = iv.hull(noises.outputs[index], (-size, size))
            values[name] = reading.value
            readings[index] = less_noise(reading.value, noises.outputs[index], shift)
        for name, track in self.inputs.items():
            if last and (way := track.on_the_way(last, span)):
                limits = system.limits[position := system.positions[name]]
                lapsed[position] = _within(way, limits) or limits
                if skipped := track.newly_skipped(last[0], span[2]):
                    self.skipped[name] = self.skipped.get(name, 0) + skipped
        lapsed = lapsed and system.with_followers(lapsed)
        return StepData(dt, noises, box, lapsed, impossible, readings), values

    def _inputs_at(
        self, span: Span, seen: int, dt: Interval, noises: Noises
    ) -> tuple[Box, tuple[str, ...], Noises]:
        """The inputs at a step, those that read outside their range, and the noises there.

        `noises` hold over the whole ranges. Each round's box holds the true inputs, so the noises
        over it hold the true ones, and give the next box.
        """
        wider = self._ranges
        for _ in range(_MOST_ROUNDS):
            box, impossible = [], []
            for index, (name, track) in enumerate(self.inputs.items()):
                for reading in track.between(span[0], span[2]) if self._noises_vary else ():
                    track.bound(reading, noises.inputs[index])
                value, limits = reduce(iv.hull, track.values(span, seen)), self._ranges[index]
                box.append((possible := _within(value, limits)) or limits)
                if not possible:
                    impossible.append(name)
            if self._in_noises:
                noises = self._system.noises(dt, box)._replace(estimated=noises.estimated)
            if impossible or not self._in_noises or not any(map(_shrank, wider, box, self._ranges)):
                break
            wider = box
        return box, tuple(impossible), noises

    def forget_before(self, floor: int, needed: int = NEVER) -> None:
        """No step before `floor` will change. Readings that are not `needed` go in batches."""
        self.floor = max(self.floor, floor)
        floor = min(self.floor, needed)
        spare = (RECENT + 1) * (len(self.tracks) or 1)  # messages, whose gaps still tell the pace
        if len(self.stamps) > 2 * spare and self.stamps[2 * spare] < floor:
            count = bisect_left(self.stamps, floor) - spare
            del self.stamps[:count], self.arrivals[:count]
            for track in self.tracks.values():
                track.forget_before(floor - self.timeline.step)  # a step looks back at the last


def _within(value: Interval, limits: Interval) -> Interval | None:
    if limits[0] <= value[0] and value[1] <= limits[1]:
        return value
    return iv.meet(value, limits) if iv.overlap(value, limits) else None


def _shrank(before: Interval, after: Interval, limits: Interval) -> bool:
    return iv.width(after) + 1e-9 * iv.width(limits) < 0.99 * iv.width(before)
