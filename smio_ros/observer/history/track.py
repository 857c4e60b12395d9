"""One input's readings in the order of their stamps, and how long each is known to hold."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from typing import NamedTuple

from ...arithmetic.interval import Interval
from ...model.types import Input
from .timeline import LONGEST_BRIDGE, NEVER, SECOND, Timeline

_JITTER = 0.25  # of the beat, by which a gap may differ and still keep it
_SKIP = 1.6  # beats; a gap that lost a message is about two
_STEADY = 5  # gaps more that keep the beat than break it
_MOST_TRUST = 20  # so that a new rate is soon learned


@dataclass(slots=True)
class Reading:
    stamp: int
    value: float  # NaN if the input is unknown from here on
    size: float  # of the noise bound that it states
    interval: Interval | None = None  # with the noise of its own step, once that is taken
    until: int = NEVER  # when another value may have come unseen
    skipped: int = 0  # beats missed just before it
    # The beat up to here: the usual gap, the shortest of late, and the evidence for them.
    beat: int = 0
    soonest: int = 0
    trust: int = 0


class Doubt(NamedTuple):
    """The input took a value after `start`, and before any reading that is stamped after `end`."""

    start: int
    end: int
    value: float  # NaN if that is not known


class Track:
    """All but a reading's `interval` follows from the stamps and doubts, in any order."""

    def __init__(self, signal: Input, step: float, timeline: Timeline) -> None:
        self.stamps: list[int] = []
        self.readings: list[Reading] = []
        self.complete_from = -NEVER  # earlier readings are forgotten
        self._doubts: list[Doubt] = []
        self._timeline = timeline
        self._steady = {"auto": _STEADY, "steadily": 0, "on_change": NEVER}[signal.sent]
        self._first_beat = round(step * SECOND) if signal.sent == "steadily" else 0
        unit = step if timeline.fixed else 1 / SECOND
        self._timeout = None if signal.timeout is None else int(signal.timeout / unit + 1e-6)

    def add(self, reading: Reading) -> int:
        """Returns the earliest stamp at which the input is now another."""
        index = bisect_right(self.stamps, reading.stamp)
        self.stamps.insert(index, reading.stamp)
        self.readings.insert(index, reading)
        return min(reading.stamp, self._review(index))

    def doubt(self, doubt: Doubt) -> int:
        """Returns the same as `add`."""
        first, last = bisect_right(self.stamps, doubt.start), self._doubts[-1:]
        if (
            last
            and last[0].start <= doubt.start
            and bisect_right(self.stamps, last[0].start) == first
        ):
            start, end, value = self._doubts.pop()  # no reading is between them, so one will do
            doubt = Doubt(start, max(end, doubt.end), value if value == doubt.value else math.nan)
        self._doubts.append(doubt)
        return self._review(first)

    def _review(self, first: int) -> int:
        """Follow the beat from a reading on. Returns the earliest `until` that this moved."""
        moved, before = NEVER, self.readings[first - 1] if first else None
        for reading in (*self.readings[first:], None):
            if reading and not before:
                reading.beat = reading.soonest = self._first_beat
            elif before:
                gap = reading.stamp - before.stamp if reading else NEVER
                until, skipped = NEVER, 0
                if before.trust >= self._steady and gap > _SKIP * before.beat:
                    until = before.stamp + before.soonest
                    skipped = round(gap / before.beat) - 1 if before.trust else 0
                for start, end, value in self._doubts:
                    if before.stamp <= end and start < before.stamp + gap:
                        skipped = 0  # it is counted under its own cause
                        if value != before.value:
                            until = min(until, max(start, before.stamp) + 1)
                if until != before.until:
                    moved, before.until = min(moved, until, before.until), until
                if reading:
                    reading.skipped = skipped if skipped < LONGEST_BRIDGE else 0
                    reading.beat, reading.soonest, reading.trust = _next_beat(before, gap)
            before = reading
        return moved

    def _expiry(self, reading: Reading) -> int:
        """The first stamp at which a reading no longer holds, if no other has come."""
        if self._timeout is None:
            return reading.until
        timeline = self._timeline
        stale = timeline.opening(timeline.place(reading.stamp) + self._timeout + 1)
        return min(reading.until, stale)

    def holds_until(self, stamp: int) -> bool:
        count = bisect_left(self.stamps, stamp)
        return count > 0 and self._expiry(self.readings[count - 1]) >= stamp

    def during(self, start: int, end: int, seen: int) -> list[Reading]:
        """The input at the place that has the stamps from `start` up to `end`: its readings there,
        or else the one held. Empty if it may have had another value, up to the stamp `seen`."""
        first, stop = bisect_left(self.stamps, start), bisect_left(self.stamps, end)
        if first == stop:
            return [self.readings[first - 1]] if self.holds_until(end) else []
        given = self.readings[first:stop]
        if first and (before := self.readings[first - 1]).until < given[0].stamp:
            room = before.soonest if before.trust >= self._steady else 1
            if given[0].stamp - room >= start:  # the last that was lost may be from this place
                return []
        for reading in given:
            if reading.until <= seen or reading.until < given[-1].stamp:
                return []
        return given

    def forget_before(self, stamp: int) -> None:
        if (count := bisect_left(self.stamps, stamp) - 2) > 0:
            del self.stamps[:count], self.readings[:count]
            self.complete_from = self.stamps[0]
            self._doubts = [doubt for doubt in self._doubts if doubt.end >= self.complete_from]


def _next_beat(before: Reading, gap: int) -> tuple[int, int, int]:
    """A running vote. A short gap counts double against the beat, since no loss explains it."""
    beat, soonest, trust = before.beat, before.soonest, before.trust
    if not gap:
        return beat, soonest, trust
    if abs(gap - beat) <= _JITTER * beat:
        soonest = min(gap, soonest + (beat - soonest) // 32)
        return beat + (gap - beat) // 8, soonest, min(trust + 1, _MOST_TRUST)
    trust -= 1 if gap > beat else 2
    return (beat, soonest, trust) if trust > 0 else (gap, gap, 1)
