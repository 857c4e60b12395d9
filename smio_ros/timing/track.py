"""One signal's readings in the order of their stamps, and how long an input's are known to hold."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from typing import NamedTuple

from ..arithmetic import interval as iv
from ..arithmetic.interval import Interval
from ..model.types import Input, Output
from ..proof.system import less_noise
from .beat import SKIP, TRUST_NEEDED, Beat
from .timeline import LONGEST_BRIDGE, NEVER, Timeline, usable

_STOPPED = 20  # beats


@dataclass(slots=True)
class Reading:
    stamp: int
    value: float  # NaN if it is unknown
    size: float  # of the noise bound that it states
    interval: Interval = iv.WHOLE  # with the noise of its own step
    until: int = NEVER  # when another value may have come unseen
    skipped: int = 0  # beats missed just before it
    beat: Beat = Beat(0, 0, 0)  # noqa: RUF009 (it is immutable)


class Doubt(NamedTuple):
    """The input took a value after `start`, and before any reading that is stamped after `end`."""

    start: int
    end: int
    value: float = math.nan


class Track:
    """It starts with an unknown value, or else with the earliest reading that is remembered."""

    def __init__(self, signal: Input | Output) -> None:
        self.stamps, self.readings = [-NEVER], [Reading(-NEVER, math.nan, 0.0)]
        self.shift = abs(signal.source.offset) + math.pi * getattr(signal, "wrap", False)

    def between(self, start: int, end: int) -> list[Reading]:
        return self.readings[bisect_left(self.stamps, start) : bisect_left(self.stamps, end)]

    def insert(self, reading: Reading) -> int:
        index = bisect_right(self.stamps, reading.stamp)
        self.stamps.insert(index, reading.stamp)
        self.readings.insert(index, reading)
        return index

    def forget_before(self, stamp: int) -> None:
        count = max(0, bisect_left(self.stamps, stamp) - 1)
        del self.stamps[:count], self.readings[:count]


class InputTrack(Track):
    """How long a value holds follows from the stamps and the doubts, in any order of coming."""

    def __init__(self, signal: Input, noise: Interval, observed: bool, timeline: Timeline) -> None:
        super().__init__(signal)
        self.observed = observed  # an output can narrow it
        self._noise, self._timeline, self._steady = noise, timeline, TRUST_NEEDED[signal.sent]
        self._timeout = None if signal.timeout is None else timeline.places_in(signal.timeout)
        self._doubts: list[Doubt] = []
        self._counted = -NEVER  # the stamp up to which skipped beats have been told
        self.readings[0].beat = Beat(timeline.step, timeline.step, 0)
        self._review(1)

    def add(self, reading: Reading) -> int:
        """Returns the earliest stamp at which the input is now another. So does `doubt`."""
        self._bound(reading, self._noise)
        before, gap = self.readings[-1], reading.stamp - self.stamps[-1]
        if 0 < gap <= SKIP * before.beat.usual and not self._doubts:  # the usual case of `_review`
            self.stamps.append(reading.stamp)
            self.readings.append(reading)
            _, soonest, trust = reading.beat = before.beat.after(gap)
            reading.until = reading.stamp + soonest if trust >= self._steady else NEVER
            moved, before.until = before.until, NEVER
        else:
            moved = self._review(self.insert(reading))
        return moved if moved < reading.stamp else reading.stamp

    def doubt(self, doubt: Doubt) -> int:
        first = bisect_right(self.stamps, doubt.start)
        if self._doubts and self.stamps[first - 1] <= self._doubts[-1].start <= doubt.start:
            start, end, value = self._doubts.pop()  # no reading is between them, so one will do
            doubt = Doubt(start, max(end, doubt.end), value if value == doubt.value else math.nan)
        self._doubts.append(doubt)
        return self._review(first)

    def forget_before(self, stamp: int) -> None:
        super().forget_before(stamp)
        self._doubts = [doubt for doubt in self._doubts if doubt.end >= self.stamps[0]]

    def _bound(self, reading: Reading, noise: Interval) -> None:
        if usable(abs(reading.value) + reading.size):
            noise = iv.hull(noise, (-reading.size, reading.size)) if reading.size else noise
            reading.interval = less_noise(reading.value, noise, self.shift)

    def _review(self, first: int) -> int:
        """Follow the beat from a reading on. Returns the earliest `until` that this moved."""
        moved, before = NEVER, self.readings[first - 1]
        for reading in [*self.readings[first:], None]:
            gap = reading.stamp - before.stamp if reading else NEVER
            beat, until, doubted = before.beat, NEVER, False
            if skips := beat.trust >= self._steady and gap > SKIP * beat.usual:
                until = before.stamp + beat.soonest
            for start, end, value in self._doubts:
                if before.stamp <= end and start < before.stamp + gap:
                    doubted = True  # so this gap is explained, and says nothing of the beat
                    if value != before.value:
                        until = min(until, max(start, before.stamp) + 1)
                    elif reading and self._timeline.fixed:
                        until = min(until, reading.stamp - 1)  # it may share the next one's tick
            if until != before.until:
                moved, before.until = min(moved, until, before.until), until
            if reading:
                counts = beat.trust and skips and not doubted and usable(before.value)
                reading.skipped = round(gap / beat.usual) - 1 if counts else 0
                votes = gap and before.stamp > -NEVER and not doubted
                reading.beat = beat.after(gap) if votes else beat
                before = reading
        return moved

    def _holds(self, reading: Reading, end: int) -> bool:
        place, timeout = self._timeline.place, self._timeout
        fresh = timeout is None or place(end - 1) - place(reading.stamp) <= timeout
        return fresh and reading.until >= end

    def during(self, start: int, end: int, seen: int) -> Interval:
        """The input at the place with the stamps from `start` up to `end`, as outputs up to the
        stamp `seen` find it: the hull of its readings there, or else the one held."""
        first = bisect_left(self.stamps, start)
        before, value = self.readings[first - 1], None
        for reading in self.readings[first : bisect_left(self.stamps, end, first)]:
            if before.until < reading.stamp:  # the last value that was lost may be from this place
                usual, soonest, trust = before.beat
                skips = trust >= self._steady and reading.stamp - before.stamp > SKIP * usual
                room = soonest if skips and before.until == before.stamp + soonest else 1
                if value or reading.stamp - room >= start:
                    return iv.WHOLE
            before, value = reading, iv.hull(value, reading.interval) if value else reading.interval
        if value:
            return value if before.until > seen else iv.WHOLE
        return before.interval if self._holds(before, end) else iv.WHOLE

    def step(
        self, last: int | None, start: int, end: int, seen: int, noise: Interval
    ) -> tuple[Interval, Interval | None, int]:
        """The input at a step. The input on the way from the place `last`, if that need not be the
        one value that the outputs saw there. And how many beats are newly found missed."""
        first, skipped = bisect_left(self.stamps, start), 0
        for reading in (given := self.readings[first : bisect_left(self.stamps, end, first)]):
            if 0 < reading.skipped < LONGEST_BRIDGE and reading.stamp > self._counted:
                skipped, self._counted = skipped + reading.skipped, reading.stamp
            if noise != self._noise:
                self._bound(reading, noise)
        held = self._holds(before := self.readings[first - 1], start)
        if (
            not (held or given)
            and self._counted <= before.stamp
            and self._has_stopped(before, start)
        ):
            skipped, self._counted = 1, before.stamp + 1  # no next value may come to tell of it
        is_usual = len(given) == 1 and before.until >= given[0].stamp and given[0].until > seen
        value = given[0].interval if is_usual else self.during(start, end, seen)
        if last is None or (held and not self.observed):
            return value, None, skipped
        return value, self._on_the_way(last, before, held), skipped

    def _has_stopped(self, last: Reading, now: int) -> bool:
        usual, _, trust = last.beat
        is_steady = trust >= max(1, self._steady) and not self._doubts  # or a loss explains it
        return is_steady and _STOPPED < (now - last.stamp) / usual < LONGEST_BRIDGE

    def _on_the_way(self, last: int, before: Reading, is_held: bool) -> Interval | None:
        start, end = self._timeline.opening(last), self._timeline.opening(last + 1)
        value, are_several = self.during(start, end, seen=-NEVER), len(self.between(start, end)) > 1
        if value == iv.WHOLE:  # only a tick that was never given a value has just one unknown
            is_one = self._timeline.fixed and before.interval == iv.WHOLE and not are_several
            return value if self.observed and not is_one else None
        if not is_held:
            return iv.WHOLE
        return value if are_several else None
