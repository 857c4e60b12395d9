"""Every accepted reading under its own stamp, and what a new one means for the steps taken."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from ...arithmetic import interval as iv
from ..abstraction.system import System
from .timeline import NEVER, Timeline, usable
from .track import Doubt, Reading, Track


class Entry(NamedTuple):
    stamp: int
    inputs: Mapping[str, float]  # NaN is unknown
    outputs: Mapping[str, float]  # NaN is not measured
    noises: Mapping[str, float]  # the sizes of the noise bounds that readings state
    arrived: int = 0


class Ledger:
    def __init__(self, system: System, corrects: bool) -> None:
        model = system.model
        self.corrects = corrects  # an entry for the last step replaces its estimate and readings
        self.timeline = Timeline(system)
        self.stamps: list[int] = []
        self.entries: list[Entry] = []
        self.tracks = {each.name: Track(each, model.step, self.timeline) for each in model.inputs}
        self.floor = -NEVER  # no step before this stamp can be taken again
        self.passed = -NEVER  # the first stamp after the last step's place
        self.changed = NEVER  # the first stamp whose step has other data by now
        self.misled = NEVER  # and the first whose step assumed a wrong input
        static = {d.name: d.lipschitz.arguments for d in model.unknowns if d.static and d.lipschitz}
        self.observed = {name for output in model.outputs for name in output.value.names}
        for _ in static:
            self.observed.update(*(static[name] for name in static.keys() & self.observed))
        self._immediate = self.observed.union(*static.values())  # act on their own step's estimate

    @property
    def head(self) -> int:
        """The index of the first entry that waits for its step."""
        return bisect_left(self.stamps, self.passed)

    def between(self, start: int, end: int) -> list[Entry]:
        return self.entries[bisect_left(self.stamps, start) : bisect_left(self.stamps, end)]

    def enter(self, entry: Entry) -> bool:
        """Returns whether a step that was taken assumed a wrong value for one of its inputs."""
        stamp, inputs, outputs, noises, _ = entry
        misled = False
        for name, value in inputs.items():
            track, reading = self.tracks[name], Reading(stamp, value, noises.get(name, 0.0))
            if stamp < self.passed:
                misled |= self._revise(name, stamp, partial(track.add, reading))
            elif (changed := track.add(reading)) < self.changed:
                self.changed = changed
        if stamp >= self.floor:
            if self.passed == -NEVER and (not self.stamps or stamp < self.stamps[0]):
                self.timeline.origin = stamp
            elif stamp < self.passed:
                earlier = self.between(self.timeline.span(stamp)[0], stamp + 1)
                if self.corrects or not earlier or outputs.keys() - self.measured(earlier)[0]:
                    self.changed = min(self.changed, stamp)
            index = bisect_right(self.stamps, stamp)
            self.stamps.insert(index, stamp)
            self.entries.insert(index, entry)
        return misled

    def doubt(self, name: str, doubt: Doubt) -> None:
        self._revise(name, doubt.start, partial(self.tracks[name].doubt, doubt))

    def _revise(self, name: str, stamp: int, change: Callable[[], int]) -> bool:
        """A value is held until it is unknown, so a wrong one shows at this place or the next."""
        track, own = self.tracks[name], self.timeline.span(stamp)
        spans = own, self.timeline.span(own[1])
        assumed = [track.during(start, end, end - 1) for start, end in spans]
        misled = stamp < track.complete_from
        if not misled and (changed := change()) < self.changed and stamp >= self.floor:
            self.changed = changed
        for (start, end), old in zip(spans, assumed, strict=True):
            # No dynamics have used the last step's input yet, but its estimate may have.
            used = old and old[0].stamp < start and name in self._immediate and not self.corrects
            if end < self.passed or (used and end == self.passed):
                new = _extent(track.during(start, end, end - 1))
                misled |= iv.hull(new, _extent(old)) != _extent(old)
        if misled:
            self.misled = min(self.misled, own[0])
        return misled

    def measured(self, entries: Sequence[Entry]) -> tuple[dict[str, float], dict[str, float], int]:
        """Each output's first reading in some entries, the noises stated, and the last stamp."""
        values, sizes, latest = {}, {}, -NEVER
        for stamp, _, outputs, noises, _ in entries[::-1] if self.corrects else entries:
            for name, value in outputs.items():
                if name not in values and usable(abs(value) + noises.get(name, 0.0)):
                    values[name], latest = value, max(latest, stamp)
                    if name in noises:
                        sizes[name] = noises[name]
        return values, sizes, latest

    def forget_before(self, place: int) -> None:
        """Keep what the steps after this place need."""
        stamp, self.floor = self.timeline.opening(place), self.timeline.opening(place + 1)
        count = bisect_left(self.stamps, stamp)
        del self.stamps[:count], self.entries[:count]
        for track in self.tracks.values():
            track.forget_before(stamp)


def _extent(readings: Sequence[Reading]) -> iv.Interval:
    ends = [each.value + side * each.size for each in readings for side in (-1, 1)]
    return (min(ends), max(ends)) if ends and all(map(usable, ends)) else iv.WHOLE
