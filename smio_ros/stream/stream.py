"""Packets in any order to estimates in order. Data that cannot be used costs width, never truth."""

import math
from collections.abc import Callable, Collection, Iterable

from ..observer.faults.estimate import Estimate
from ..observer.history.ledger import Entry
from ..observer.history.stepper import Stepper
from ..observer.history.timeline import NEVER, SECOND
from ..observer.history.track import Doubt
from .clocks import Message, Referee
from .drops import Cause, Drops
from .packet import UNREADABLE, Packet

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
        self._clock, self._now = NEVER, 0  # the receiver's clock, and that less its backward jumps

    @property
    def backlog(self) -> int:
        return len(self.stepper.ledger.stamps) - self.stepper.ledger.head

    @property
    def wrong_clocks(self) -> dict[str, str]:
        """For each topic that is set aside, what is wrong with it."""
        return {
            topic: f"{topic} is stamped {abs(offset) / SECOND:.3f} s "
            f"{'ahead of' if offset > 0 else 'behind'} the other topics"
            for topic, offset in self._referee.wrong_clocks.items()
        }

    def present(self, clock: int) -> int | None:
        """The time on the data's clock, at this one on the receiver's."""
        return self._referee.present(self._tick(clock))

    def _tick(self, clock: int) -> int:
        self._clock, self._now = clock, self._now + max(0, clock - self._clock)
        return self._now

    def push(self, packet: Packet) -> None:
        if packet.stamp == UNREADABLE:
            self.lose(packet.inputs)
        elif packet.inputs or packet.outputs or self._is_table:
            self._referee.hear(packet, self._tick(packet.arrival))
            self._referee.decide(self._now)

    def is_ready(self, clock: int) -> bool:
        """A step is ready once every signal has reached it, or it has waited for `max_delay`."""
        referee = self._referee
        referee.decide(now := self._tick(clock))
        ledger = self.stepper.ledger
        if not (backlog := self.backlog) or backlog > MOST_PENDING:
            return backlog > 0
        head = ledger.entries[-backlog]
        if referee.suspects and any(  # it may depend on an input whose time is not yet settled
            each.packet.inputs and each.arrived < head.arrived for each in referee.suspects
        ):
            return False
        start, end = ledger.timeline.span(head.stamp)
        if self._is_table:  # rows come in order, and the next may be for the same step
            return ledger.stamps[-1] >= end
        return now - head.arrived >= self._delay or min(referee.reached.values()) >= start

    def step(self, hurried: bool = False) -> None:
        estimate = self.stepper.advance(hurried)
        if skipped := self.stepper.reader.skipped:
            self.drops.add(Cause.SKIPPED_BEAT, ", ".join(skipped), max(skipped.values()))
        self._emit(estimate)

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
        if self.stepper.late_faults:  # no later estimate will report them
            self._emit(self.stepper.advance())

    def _restart(self) -> None:
        """The learned model is kept. The state and the inputs cannot be."""
        self._flush()
        self.clock_jumps += 1
        self.stepper.reset({})
        self.stepper.forget_time()

    def lose(self, names: Iterable[str]) -> None:
        """Messages for these inputs went missing, at some time after their last values."""
        for name in names:
            last = self._referee.reached[name]
            self.stepper.ledger.doubt(name, Doubt(last, last, math.nan))

    def _enter(self, message: Message) -> None:
        (stamp, arrived, packet), ledger = message, self.stepper.ledger
        inputs, outputs, cause, reached = packet.inputs, packet.outputs, None, self._referee.reached
        values = {**inputs, **outputs}
        if ledger.stamps and ledger.stamps[-1] >= (span := ledger.timeline.span(stamp))[0]:
            if outputs and outputs.keys() & ledger.measured(ledger.between(*span))[0]:
                cause = Cause.DUPLICATE
            if had := self._earlier_values(stamp, values):  # any other signals are still welcome
                if any(str(value) != str(values[name]) for name, value in had.items()):
                    cause = Cause.FROZEN_STAMP
                    self._misdated(message, had.keys() & inputs.keys())
                inputs = {name: value for name, value in inputs.items() if name not in had}
                outputs = {name: value for name, value in outputs.items() if name not in had}
                if not (inputs or outputs):
                    self.drops.add(cause or Cause.DUPLICATE, packet.topic)
                    return
        if ledger.enter(Entry(stamp, inputs, outputs, packet.noises, arrived)):
            cause = Cause.LATE_INPUT
        elif outputs and stamp < ledger.floor:
            cause = Cause.LATE
        if cause:
            self.drops.add(cause, packet.topic)
        for name in values:
            if stamp > reached[name]:
                reached[name] = stamp

    def _earlier_values(self, stamp: int, names: Collection[str]) -> dict[str, float]:
        """Of the signals that have had this very stamp. NaN if that is too long ago to know."""
        had = {name: math.nan for name in names if self._referee.reached[name] == stamp}
        for entry in self.stepper.ledger.between(stamp, stamp + 1):
            had |= {n: v for n, v in (*entry.inputs.items(), *entry.outputs.items()) if n in names}
        return had

    def _reject(self, message: Message, cause: Cause) -> None:
        """A stamp far behind may be true or not. Only a table's is believed, or an input's last."""
        (stamp, _, packet), ledger, reached = message, self.stepper.ledger, self._referee.reached
        if cause is Cause.LATE:
            repeats = self._earlier_values(stamp, {*packet.inputs, *packet.outputs})
            if repeats or (self._is_table and stamp >= ledger.floor):
                return self._enter(message)
            if packet.inputs and all(reached[name] < stamp for name in packet.inputs):
                self._enter(message._replace(packet=packet._replace(outputs={})))
                return self.drops.add(cause, packet.topic) if packet.outputs else None
        late = cause is Cause.LATE
        for name, value in packet.inputs.items():
            if late or ledger.floor <= stamp < reached[name]:
                ledger.doubt(name, Doubt(stamp - 1, stamp, value))
            if cause is Cause.WRONG_CLOCK and reached[name] >= ledger.floor:
                self.lose([name])  # its last value may have been misdated too
        self._misdated(message, packet.inputs)
        where = self.wrong_clocks[packet.topic] if cause is Cause.WRONG_CLOCK else packet.topic
        return self.drops.add(Cause.LATE_INPUT if late and packet.inputs else cause, where)

    def _misdated(self, message: Message, names: Iterable[str]) -> None:
        """Its stamp is useless. Its inputs took their values shortly before it arrived."""
        ledger, latency = self.stepper.ledger, self.stepper.latency
        for name in names if ledger.stamps else ():
            now = min(self._referee.present(message.arrived) or 0, ledger.stamps[-1] + latency)
            last, value = self._referee.reached[name], message.packet.inputs[name]
            ledger.doubt(name, Doubt(max(last, now - latency), max(last, now), value))
