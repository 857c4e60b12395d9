"""Packets in any order to estimates in order. Data that cannot be used costs width, never truth."""

import math
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable

from ..timing.clocks import Message, Referee
from ..timing.drops import Cause, Drops
from ..timing.packet import UNREADABLE, Packet
from ..timing.timeline import NEVER, SECOND
from ..timing.track import Doubt
from .estimate import Estimate
from .stepper import Stepper

MOST_PENDING = 5000  # messages; beyond this the oldest waits no longer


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
        if stepper.place is None:
            stepper.forget_time()  # what an earlier stream left waiting
        self.stepper, self.drops, self.clock_jumps = stepper, drops, 0
        self._emit, self._is_table = emit, not topics
        self._delay = round(stepper.settings.max_delay * SECOND)
        self._referee = Referee(stepper, topics, self._enter, self._reject, self._restart)
        self.present, self.wrong_clocks = self._referee.present, self._referee.wrong_clocks

    @property
    def backlog(self) -> int:
        ledger = self.stepper.ledger
        return len(ledger.stamps) - bisect_left(ledger.stamps, ledger.passed)

    def push(self, packet: Packet) -> None:
        if packet.stamp == UNREADABLE:
            self.lose(packet.inputs)
        elif packet.inputs or packet.outputs or self._is_table:
            self._referee.hear(packet, now := self._referee.tick(packet.arrival))
            self._referee.decide(now)

    def is_ready(self, clock: int) -> bool:
        """A step is ready once every signal has reached it, or it has waited for `max_delay`."""
        self._referee.decide(now := self._referee.tick(clock))
        ledger, backlog = self.stepper.ledger, self.backlog
        if not 0 < backlog <= MOST_PENDING:
            return backlog > 0
        stamp, arrived = ledger.stamps[-backlog], ledger.arrivals[-backlog]
        for suspect in self._referee.suspects:
            if suspect.packet.inputs and suspect.arrived < arrived:
                return False  # it may depend on that input, whose time is not yet settled
        if self._is_table:  # rows come in order, and the next may be for the same step
            return ledger.stamps[-1] >= ledger.timeline.span(stamp)[1]
        reached = min(ledger.reached.values())
        if reached >= stamp or now - arrived >= self._delay:
            return True
        return reached >= ledger.timeline.span(stamp)[0]

    def step(self, hurried: bool = False) -> None:
        self._emit(self.stepper.advance(hurried))
        if skipped := self.stepper.ledger.skipped:
            self.drops.add(Cause.SKIPPED_BEAT, ", ".join(skipped), max(skipped.values()))
            skipped.clear()

    def shed(self, keep: int) -> None:
        """Skip the oldest steps, until at most `keep` messages wait."""
        if (before := self.backlog) > keep:
            while self.backlog > keep:
                self.stepper.skip()
            self.drops.add(Cause.OVERLOAD, "the queue", before - self.backlog)

    def finish(self) -> None:
        """No more data will come, so nothing need wait."""
        self._referee.decide(NEVER)
        self._flush()

    def _flush(self) -> None:
        while self.backlog:
            self.step()
        self.stepper.catch_up()
        if self.stepper.reporter.late_faults and self.stepper.parts.started:  # none will follow
            self._emit(self.stepper.advance())

    def _restart(self) -> None:
        """The learned model is kept. The state and the inputs cannot be."""
        self._flush()
        self.stepper.reset({})
        self.stepper.forget_time()
        self.clock_jumps += 1

    def lose(self, names: Iterable[str]) -> None:
        """Messages for these inputs went missing, at some time after their last values."""
        for name in names:
            if (last := self.stepper.ledger.reached[name]) > -NEVER:
                self.stepper.ledger.doubt(name, Doubt(last, last))
            for index, held in reversed([*enumerate(suspects := self._referee.suspects)]):
                if name in held.packet.inputs:  # the last value has not reached the ledger yet
                    packet = held.packet._replace(inputs={**held.packet.inputs, name: math.nan})
                    suspects[index] = held._replace(packet=packet)
                    break

    def _enter(self, message: Message) -> None:
        (stamp, arrived, packet), ledger = message, self.stepper.ledger
        if label := ledger.enter(stamp, packet.inputs, packet.outputs, packet.noises, arrived):
            self.drops.add(cause := Cause[label.upper()], packet.topic)
            if cause is Cause.FROZEN_STAMP:
                self._misdated(message)

    def _reject(self, message: Message, cause: Cause) -> None:
        """A stamp far behind may be true or not. Only a table's is believed, or an input's last."""
        (stamp, _, packet), ledger, late = message, self.stepper.ledger, cause is Cause.LATE
        tracks = [ledger.tracks[name] for name in (*packet.inputs, *packet.outputs)]
        repeats = any(track.between(stamp, stamp + 1) for track in tracks)
        if late and (repeats or (self._is_table and stamp >= ledger.floor)):
            self._enter(message)
        elif late and packet.inputs and all(track.stamps[-1] < stamp for track in tracks):
            self._enter(message._replace(packet=packet._replace(outputs={})))
            if packet.outputs:
                self.drops.add(cause, packet.topic)
        else:
            for name, value in packet.inputs.items():
                last = ledger.reached[name]
                if late or ledger.floor <= stamp < last:
                    ledger.doubt(name, Doubt(stamp - 1, stamp, value))
                if cause is Cause.WRONG_CLOCK and last >= ledger.floor:
                    ledger.doubt(name, Doubt(last, last))  # that may have been misdated too
            self._misdated(message)
            where = self.wrong_clocks[packet.topic] if cause is Cause.WRONG_CLOCK else packet.topic
            self.drops.add(Cause.LATE_INPUT if late and packet.inputs else cause, where)

    def _misdated(self, message: Message) -> None:
        """Its stamp is useless. Its inputs took their values shortly before it arrived."""
        now, ledger = self._referee.latest_stamp(message), self.stepper.ledger
        if ledger.stamps or not self._is_table:
            for name, value in message.packet.inputs.items():
                start = max(ledger.reached[name], now - self.stepper.latency)
                ledger.doubt(name, Doubt(start, max(start, now), value))
