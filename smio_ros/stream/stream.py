"""Packets in any order to estimates in order. Data that cannot be used costs width, never truth."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping

from ..observer.faults.estimate import Estimate
from ..observer.history.stepper import Stepper
from ..observer.history.timeline import SECOND
from .clocks import Stamper
from .drops import Cause, Drops
from .jumps import Entry, Jury, Suspect
from .packet import UNREADABLE, Packet
from .queue import Queue


class Stream:
    """`push` packets as they arrive, and `step` while `is_ready`. Estimates go to `emit`.

    With no `topics`, the packets are rows of a table, which have no time of arrival.
    """

    def __init__(
        self,
        stepper: Stepper,
        topics: Collection[str],
        drops: Drops,
        emit: Callable[[Estimate], None],
    ) -> None:
        model, delay = stepper.model, round(stepper.settings.max_delay * SECOND)
        self.stepper = stepper
        self.drops = drops
        self.clock_jumps = 0
        self._emit = emit
        self._delay = delay
        self._far = max(SECOND, round(10 * model.step * SECOND), 2 * delay)
        names = [signal.name for signal in model.signals]
        self._queue = Queue(stepper.timeline, names, delay, bool(topics), drops)
        self._jury = Jury(delay)
        self._stamper = Stamper(topics)
        self._last: dict[str, Packet] = {}  # by signal: the packet with its latest stamp
        self._stepped = 0  # the stamp of the last step
        self._clock: int | None = None
        self._now = 0  # the receiver's clock, less its backward jumps

    @property
    def backlog(self) -> int:
        return len(self._queue)

    def _tick(self, clock: int) -> int:
        self._now += max(0, clock - self._clock) if self._clock is not None else 0
        self._clock = clock
        return self._now

    def push(self, packet: Packet) -> None:
        now = self._tick(packet.arrival)
        if packet.stamp == UNREADABLE:
            self.lose(packet.inputs)
        elif packet.stamp is None:
            if not self._stamper.must_wait(packet):
                self._admit(Entry(self._stamper.stamp(packet), now, packet))
        elif packet.stamp == 0 and self._queue.newest and self._queue.newest.stamp > 0:
            if self._last_stamp(packet) is None and self._queue.newest.stamp < self._far:
                self._admit(Entry(0, now, packet))  # a clock that has only just started
            else:
                self.drops.add(Cause.ZERO_STAMP, packet.topic)
                self._misdated(packet)
        else:
            self._admit(Entry(packet.stamp, now, packet))
        self._settle(packet.arrival)

    def is_ready(self, clock: int) -> bool:
        now = self._tick(clock)
        self._settle(clock)
        queue, jury = self._queue, self._jury
        return (
            bool(queue) and queue.is_ready(now) and not (jury.suspects and jury.blocks(queue.head))
        )

    def step(self, hurried: bool = False) -> None:
        stamp, inputs, outputs = self._queue.pop()
        self._stepped = stamp
        self._emit(self.stepper.advance(stamp, inputs, outputs, hurried))

    def shed(self, keep: int) -> None:
        """Skip the oldest steps, until at most `keep` messages wait."""
        before = len(self._queue)
        while len(self._queue) > keep:
            self._stepped, inputs, _ = self._queue.pop()
            self.stepper.skip(self._stepped, inputs)
        if len(self._queue) < before:
            self.drops.add(Cause.OVERLOAD, "the queue", before - len(self._queue))

    def finish(self) -> None:
        """No more data will come, so nothing need wait."""
        self._settle(None)
        self._flush()

    def lose(self, names: Iterable[str]) -> None:
        """Messages for these inputs went missing, at some time after their last values."""
        for name in names:
            if (stamp := self._queue.reached[name]) is not None:
                self._make_unknown(name, stamp)

    def _flush(self) -> None:
        while self._queue:
            self.step()

    def _settle(self, clock: int | None) -> None:
        for packet in self._stamper.released(clock):
            self._admit(Entry(self._stamper.stamp(packet), self._now, packet))
        while self._jury.suspects:
            suspects, believed = self._jury.decide(None if clock is None else self._now)
            if not suspects:
                return
            if believed:
                self._jump(suspects)
            else:
                self._reject(suspects)

    def _last_stamp(self, packet: Packet) -> int | None:
        stamps = [self._queue.reached[name] for name in (*packet.inputs, *packet.outputs)]
        return max((stamp for stamp in stamps if stamp is not None), default=None)

    def _is_passed(self, stamp: int) -> bool:
        place = self.stepper.place
        return place is not None and self.stepper.timeline.place(stamp) <= place

    def _admit(self, entry: Entry) -> None:
        stamp, arrived, packet = entry
        newest, last = self._queue.newest, self._last_stamp(packet)
        if stamp == last:
            self._repeat(entry)
        elif newest and stamp - newest.stamp - max(0, arrived - newest.arrived) > self._far:
            self._reject(self._jury.accuse(Suspect(entry, ahead=True, far=True)))
        elif newest and stamp < newest.stamp and self._runs_back(stamp, last):
            far = newest.stamp - stamp > self._far
            self._reject(self._jury.accuse(Suspect(entry, ahead=False, far=far)))
        else:
            self._reject(self._jury.hear_ordinary(entry))
            self._accept(entry)

    def _runs_back(self, stamp: int, last: int | None) -> bool:
        if last is not None and stamp < last:
            return self._is_passed(stamp) or last - stamp > self._far
        return self._is_passed(stamp) and self._stepped - stamp > self._far

    def _accept(self, entry: Entry) -> None:
        stamp, _, packet = entry
        self._queue.note(entry)
        for name in (*packet.inputs, *packet.outputs):
            if self._queue.reached[name] == stamp:
                self._last[name] = packet
        if packet.stamp is not None and self._queue.newest is entry:
            self._stamper.follow(stamp, packet.arrival)
        if self._is_passed(stamp):
            self._late(entry)
        elif packet.inputs or packet.outputs or not self._queue.eager:
            self._queue.add(entry)

    def _late(self, entry: Entry) -> None:
        stamp, _, packet = entry
        if self.stepper.timeline.place(stamp) == self.stepper.place and stamp != self._stepped:
            if packet.outputs:
                self.drops.add(Cause.DUPLICATE, packet.topic)
        else:
            self.drops.add(Cause.LATE_INPUT if packet.inputs else Cause.LATE, packet.topic)
        if packet.inputs:
            self.stepper.amend(stamp, {name: (value,) for name, value in packet.inputs.items()})

    def _differing(self, values: Mapping[str, float]) -> list[str]:
        """The signals whose value is not the one last accepted."""
        return [
            name
            for name, value in values.items()
            if (last := self._last.get(name)) and {**last.inputs, **last.outputs}[name] != value
        ]

    def _repeat(self, entry: Entry) -> None:
        """Some signals have had this stamp already. Any others are still welcome."""
        stamp, _, packet = entry

        def part(repeated: bool) -> Packet:
            inputs, outputs = (
                {n: v for n, v in values.items() if (self._queue.reached[n] == stamp) == repeated}
                for values in (packet.inputs, packet.outputs)
            )
            return packet._replace(inputs=inputs, outputs=outputs)

        old, new = part(repeated=True), part(repeated=False)
        if self._differing({**old.inputs, **old.outputs}):
            self.drops.add(Cause.FROZEN_STAMP, packet.topic)
            self._misdated(old)
        elif old.outputs or not (new.inputs or new.outputs):
            self.drops.add(Cause.DUPLICATE, packet.topic)
        if new.inputs or new.outputs:
            self._admit(entry._replace(packet=new))

    def _misdated(self, packet: Packet) -> None:
        """Its stamp is useless. An input in it changed no more than max_delay ago, if at all."""
        newest = self._queue.newest
        for name in self._differing(packet.inputs):
            last = self._queue.reached[name]
            assert newest and last is not None
            recent = min(newest.stamp - self._delay, self._stepped)
            self._make_unknown(name, max(last, recent) if self._is_passed(last) else last)

    def _make_unknown(self, name: str, stamp: int) -> None:
        if self._is_passed(stamp):
            self.stepper.amend(stamp, {name: (math.nan,)})
        else:
            self._queue.add(Entry(stamp, self._now, Packet(name, stamp, 0, {name: math.nan}, {})))

    def _reject(self, suspects: list[Suspect]) -> None:
        for entry, ahead, far in suspects:
            if ahead:
                self.drops.add(Cause.FUTURE_STAMP, entry.packet.topic)
            else:
                self._accept(entry)
            if far:
                self._misdated(entry.packet)

    def _jump(self, suspects: list[Suspect]) -> None:
        self._flush()
        if not suspects[0].ahead:  # the learned model is kept; the state and inputs cannot be
            self.clock_jumps += 1
            self.stepper.reset({})
            self.stepper.forget_time()
            self._queue.forget_time()
            self._last.clear()
        self._accept(suspects[0].entry)
        for suspect in suspects[1:]:
            self._admit(suspect.entry)
