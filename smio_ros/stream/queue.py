"""Messages waiting for their step, in the order of their stamps."""

import heapq
import itertools
from collections.abc import Iterable
from typing import NamedTuple

from ..observer.history.timeline import Inputs, Timeline, joined, usable
from .drops import Cause, Drops
from .jumps import Entry

MOST_PENDING = 5000  # messages; beyond this the oldest waits no longer


class Step(NamedTuple):
    stamp: int
    inputs: Inputs
    outputs: dict[str, float]


class Queue:
    """A step is ready once every signal has reached it, or it has waited for `delay`."""

    def __init__(
        self, timeline: Timeline, signals: Iterable[str], delay: int, eager: bool, drops: Drops
    ) -> None:
        self._timeline = timeline
        self._delay = delay
        self.eager = eager
        self._drops = drops
        self._heap: list[tuple[int, int, Entry]] = []
        self._order = itertools.count()
        self.reached: dict[str, int | None] = dict.fromkeys(signals)  # each signal's latest stamp
        self.newest: Entry | None = None

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def head(self) -> Entry:
        return self._heap[0][2]

    def note(self, entry: Entry) -> None:
        for name in (*entry.packet.inputs, *entry.packet.outputs):
            last = self.reached[name]
            if last is None or entry.stamp > last:
                self.reached[name] = entry.stamp
        if self.newest is None or entry.stamp > self.newest.stamp:
            self.newest = entry

    def forget_time(self) -> None:
        self.reached = dict.fromkeys(self.reached)
        self.newest = None

    def add(self, entry: Entry) -> None:
        heapq.heappush(self._heap, (entry.stamp, next(self._order), entry))

    def is_ready(self, now: int) -> bool:
        head, place = self.head, self._timeline.place
        if len(self._heap) > MOST_PENDING:
            return True
        if not self.eager:  # rows come in order, and the next may be for the same step
            assert self.newest
            return place(self.newest.stamp, head.stamp) > place(head.stamp)
        due = place(head.stamp)
        return now - head.arrived >= self._delay or all(
            stamp is not None and (stamp >= head.stamp or place(stamp, head.stamp) >= due)
            for stamp in self.reached.values()
        )

    def pop(self) -> Step:
        """Everything for the earliest step."""
        stamp = self.head.stamp
        place = self._timeline.enter(stamp)
        inputs: Inputs = {}
        outputs: dict[str, float] = {}
        while self._heap and self._timeline.place(self._heap[0][0]) == place:
            packet = heapq.heappop(self._heap)[2].packet
            given = {name: (value,) for name, value in packet.inputs.items()}
            inputs = joined(inputs, given) if inputs else given
            readings = {name: value for name, value in packet.outputs.items() if usable(value)}
            if not outputs.keys().isdisjoint(readings):
                self._drops.add(Cause.DUPLICATE, packet.topic)
            outputs = readings | outputs
        return Step(stamp, inputs, outputs)
