"""One signal's readings in the order of their stamps, and how long an input's are known to hold."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

from ..arithmetic import interval as iv
from ..arithmetic.interval import Box, Interval
from ..model.types import Input, Output
from ..proof.system import less_noise
from .beat import RECENT, RUN, SKIP, Beat, on_time, stands_out
from .timeline import LONG_AGO, LONGEST_BRIDGE, NEVER, SECOND, Span, Timeline, usable

_HINDSIGHT = 12  # gaps that are judged again when a new beat shows
_STOPPED = 20  # beats


@dataclass(slots=True)
class Reading:
    stamp: int
    value: float  # NaN if it is unknown
    size: float  # of the noise bound that it states
    interval: Interval = iv.WHOLE  # with the noise of its own step
    until: int = NEVER  # from when another value may have come unseen
    beat: Beat = Beat()  # noqa: RUF009 (it is immutable)
    expected: int = 0  # the gap before it, if no message was lost. 0 if that cannot be told.


class Doubt(NamedTuple):
    """The input took a value after `start`, and before any reading that is stamped after `end`."""

    start: int
    end: int
    value: float = math.nan


@dataclass(slots=True)
class Revision:
    """How far back the steps that have been taken are out of date."""

    changed: int = NEVER  # the first stamp whose step has other data by now
    suspected: int = NEVER  # the first at which they held an input that may have been another
    misled: int = NEVER  # the first at which they are known to have held a wrong one


class Track:
    """It starts with an unknown value, or else with the earliest reading that is remembered."""

    def __init__(self, signal: Input | Output) -> None:
        self.stamps, self.readings = [LONG_AGO], [Reading(LONG_AGO, math.nan, 0.0)]
        self.shift = abs(signal.source.offset) + math.pi * getattr(signal, "wrap", False)

    def between(self, start: int, end: int) -> list[Reading]:
        return self.readings[bisect_left(self.stamps, start) : bisect_left(self.stamps, end)]

    def insert(self, reading: Reading) -> int:
        index = bisect_right(self.stamps, reading.stamp)
        self.stamps.insert(index, reading.stamp)
        self.readings.insert(index, reading)
        return index

    def forget_before(self, stamp: int) -> None:
        count = max(0, bisect_left(self.stamps, stamp) - 3 * RECENT)  # a beat looks back
        del self.stamps[:count], self.readings[:count]

    def is_off_tick(self, stamp: int, time: int) -> bool:
        """Whether the topic is so fast that a reading should be nearer that time than this one. The
        nearest is half a gap away at most, and jitter adds a little."""
        return stands_out(2.5 * abs(stamp - time), self.stamps, stamp + 1)

    def nearest(self, span: Span) -> Reading | None:
        """The usable reading that is nearest a step's time, if it can stand for that time."""
        start, time, end = span
        best, miss = None, NEVER
        for reading in self.between(start, end):
            if abs(reading.stamp - time) <= miss and usable(abs(reading.value) + reading.size):
                best, miss = reading, abs(reading.stamp - time)
        return None if best and miss and self.is_off_tick(best.stamp, time) else best


class InputTrack(Track):
    """How long a value holds follows from the stamps and the doubts, in any order of coming."""

    def __init__(self, signal: Input, timeline: Timeline, revision: Revision) -> None:
        super().__init__(signal)
        self._timeline, self._revision, self._sent = timeline, revision, signal.sent
        unit = timeline.step if timeline.fixed else 1
        self._timeout = None if signal.timeout is None else signal.timeout * SECOND / unit + 1e-6
        self._first_beat = unit * (signal.sent == "steadily")  # until a gap shows its own
        self._doubts: list[Doubt] = []
        self._now = LONG_AGO  # by when the next value has not come
        self._counted = LONG_AGO  # the stamp up to which skipped beats have been told

    def bound(self, reading: Reading, noise: Interval) -> None:
        if usable(abs(reading.value) + reading.size):
            noise = iv.hull(noise, (-reading.size, reading.size)) if reading.size else noise
            reading.interval = less_noise(reading.value, noise, self.shift)

    def add(self, reading: Reading) -> None:
        index = self.insert(reading)
        before, revision = self.readings[index - 1], self._revision
        revision.changed = min(revision.changed, reading.stamp)
        if before.until < NEVER:  # as the steps had it
            reading.until = max(before.until, reading.stamp + 1)
        self._review(index)

    def doubt(self, doubt: Doubt) -> None:
        first = bisect_right(self.stamps, doubt.start)
        if self._doubts and self.stamps[first - 1] <= self._doubts[-1].start <= doubt.start:
            start, end, value = self._doubts.pop()  # no reading is between them, so one will do
            doubt = Doubt(start, max(end, doubt.end), value if value == doubt.value else math.nan)
        self._doubts = [*(each for each in self._doubts if each.end >= self.stamps[0]), doubt]
        self._review(first)

    def reach(self, time: int) -> None:
        """The data have come to this time, so the next value may be overdue."""
        if time > self._now:
            self._now = time
            if time > self.stamps[-1]:
                self._settle(self.readings[-1], None)

    def _review(self, first: int) -> None:
        """Judge each gap from a reading on: by the beat before it, or a faster one soon after."""
        readings, count = self.readings, len(self.readings)
        for index in range(first if first + 1 >= count else max(1, first - _HINDSIGHT), count):
            before, reading = readings[index - 1], readings[index]
            reading.beat = beat = before.beat
            reading.expected, gap = beat.usual, reading.stamp - before.stamp
            is_explained = self._doubts and self._doubts_after(before, reading.stamp)
            if gap and before.stamp > LONG_AGO and not is_explained and self._sent != "on_change":
                new = reading.beat = beat.after(
                    gap, self.stamps, reading.stamp, self._sent == "steadily"
                )
                if new.usual and (new.run != beat.run + 1 if new.run else not new.trust):
                    self._look_back(readings[max(0, index - 1 - _HINDSIGHT) : index], new.usual)
            if self._doubts or before.until < NEVER or gap > SKIP * reading.expected:
                self._settle(before, reading)
        if self._doubts or readings[-1].until < NEVER or self._now > readings[-1].stamp:
            self._settle(readings[-1], None)

    def _look_back(self, readings: list[Reading], usual: int) -> None:
        """A new beat has shown. It may have begun before, except where the last one was plain."""
        for before, reading in pairwise(readings):
            if reading.beat.run < RUN and usual < (reading.expected or NEVER):
                reading.expected = usual
                self._settle(before, reading)
                self._revision.changed = min(self._revision.changed, before.until, reading.stamp)

    def _doubts_after(self, reading: Reading, end: int) -> list[Doubt]:
        return [each for each in self._doubts if reading.stamp <= each.end and each.start < end]

    def _settle(self, reading: Reading, following: Reading | None) -> None:
        """Nothing tells when a lost value was sent, so a suspected loss covers the whole gap."""
        stamp, until, revision = reading.stamp, NEVER, self._revision
        if following:
            usual = following.expected or self._first_beat
            until = stamp + 1 if 0 < SKIP * usual < following.stamp - stamp else NEVER
        elif self._now > stamp and (usual := reading.beat.usual or self._first_beat):
            earliest, latest = on_time(usual, self.stamps)
            until = stamp + (1 if self._now - stamp > latest else earliest)
        if self._doubts:
            for doubt in self._doubts_after(reading, following.stamp if following else NEVER):
                if doubt.value != reading.value:
                    until = min(until, max(doubt.start, stamp) + 1)
        if until != reading.until and stamp > LONG_AGO:
            revision.changed = min(revision.changed, until, reading.until)
            revision.suspected = min(revision.suspected, until if until < reading.until else NEVER)
            reading.until = until

    def _holds(self, reading: Reading, end: int) -> bool:
        if self._timeout is None or reading.until < end:
            return reading.until >= end
        return self._timeline.place(end - 1) - self._timeline.place(reading.stamp) <= self._timeout

    def _are_crowded(self, first: int, end: int) -> bool:
        """Whether this reading's tick, which ends at `end`, has others too, or may have had."""
        before, reading, period = *self.readings[first - 1 : first + 1], self._timeline.step
        is_fast = (
            reading.stamp - before.stamp < 0.75 * period or 0 < reading.expected < 0.9 * period
        )
        are_several = bisect_left(self.stamps, end) > first + 1
        return is_fast or are_several or bool(self._doubts_after(before, reading.stamp))

    def values(self, span: Span, seen: int = LONG_AGO) -> Box:
        """Each value that the input may have at a step, as outputs up to `seen` find it. A lone
        one is its tick's. Where they crowd, the one before lasts until the next one's stamp."""
        start, time, end = span
        last = self.readings[(stop := bisect_left(self.stamps, end)) - 1]
        if last.stamp < start:
            return [last.interval if self._holds(last, end) else iv.WHOLE]
        if last.until <= seen or (last.stamp <= time and self.stamps[stop - 2] < start):
            return [last.interval if last.until > seen else iv.WHOLE]
        first = bisect_left(self.stamps, start)
        values = [each.interval for each in self.readings[first:stop]]
        for before, each in pairwise(self.readings[first - 1 : stop]):
            if each.stamp > time and self._are_crowded(first, end):
                values.append(before.interval if self._holds(before, each.stamp) else iv.WHOLE)
        return values

    def on_the_way(self, last: Span, span: Span) -> Interval | None:
        """The input from one step to the next, unless that is the one value of the first."""
        (start, time, end), stamps = span, self.stamps
        first = bisect_left(stamps, start)
        if not self._holds(before := self.readings[first - 1], start):
            return iv.WHOLE
        is_lone = before.stamp <= last[1] and stamps[first - 2] < last[0]
        values = [before.interval] if is_lone else self.values(last)
        if first < len(stamps) and stamps[first] < time and self._are_crowded(first, end):
            early = before, *self.between(start, time)
            values += [each.interval if each.until >= time else iv.WHOLE for each in early]
        return reduce(iv.hull, values) if len(values) > 1 or values[0] == iv.WHOLE else None

    def missing_beat(self, stamp: int) -> int:
        """The gap between the values that are missing before a stamp, if any are."""
        index = bisect_left(self.stamps, stamp)
        last, following = self.readings[index - 1], self.readings[index : index + 1]
        usual = following[0].expected if following else last.beat.usual
        return usual if last.until < stamp < last.stamp + LONGEST_BRIDGE * usual else NEVER

    def newly_skipped(self, start: int, end: int) -> int:
        """How many beats were skipped between two stamps, that nothing explains or has told."""
        skipped, given = 0, self.between(start, end)
        readings = [self.readings[bisect_left(self.stamps, start) - 1], *given]
        for before, stamp in zip(readings, [*(each.stamp for each in given), end], strict=True):
            beats = round((stamp - before.stamp) / self.missing_beat(stamp))
            if beats > 1 and usable(before.value) and not self._doubts_after(before, stamp):
                if stamp < end and stamp > self._counted:
                    skipped, self._counted = skipped + beats - 1, stamp
                elif beats > _STOPPED and before.stamp >= self._counted:  # no next one may tell
                    skipped, self._counted = skipped + 1, before.stamp + 1
        return skipped
