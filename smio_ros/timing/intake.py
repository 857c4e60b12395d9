"""Packets into the ledger, and when its next step is ready. Bad data cost width, never truth."""

import math
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable

from ..model.settings import Settings
from .beat import SKIP
from .clocks import Message, Referee
from .drops import Cause, Drops
from .ledger import Ledger
from .packet import UNREADABLE, Packet
from .timeline import LONG_AGO, SECOND, Span
from .track import Doubt

MOST_PENDING = 5000  # messages; beyond this the oldest waits no longer


class Intake:
    """With no `topics`, the packets are rows of a table, which have no time of arrival.

    When time starts again, `restart` must take the steps that wait, and clear the ledger.
    """

    def __init__(
        self,
        ledger: Ledger,
        settings: Settings,
        topics: Collection[str],
        drops: Drops,
        restart: Callable[[], None],
    ) -> None:
        self.drops, self._ledger, self._is_table = drops, ledger, not topics
        self._delay = round(settings.max_delay * SECOND)
        self._latency = max(self._delay, round(settings.max_latency * SECOND))
        verdicts = self._enter, self._reject, restart
        self._referee = Referee(ledger, topics, self._latency, self._delay, *verdicts)
        self.present, self.wrong_clocks = self._referee.present, self._referee.wrong_clocks

    @property
    def backlog(self) -> int:
        return len(self._ledger.stamps) - bisect_left(self._ledger.stamps, self._ledger.passed)

    def push(self, packet: Packet) -> None:
        if packet.stamp == UNREADABLE:
            self.lose(packet.inputs)
        elif packet.inputs or packet.outputs or self._is_table:
            self._referee.hear(packet, now := self._referee.tick(packet.arrival))
            self._referee.decide(now)

    def is_ready(self, clock: int) -> bool:
        """A step is ready once every signal has reached it, or it has waited for `max_delay`."""
        ledger, referee = self._ledger, self._referee
        now = referee.tick(clock)
        if referee.suspects:
            referee.decide(now)
        if not 0 < (backlog := self.backlog) <= MOST_PENDING:
            return backlog > 0
        if referee.suspects and any(held.packet.inputs for held in referee.suspects):
            return False  # the step may depend on that input, whose time is not yet settled
        stamp = ledger.stamps[-backlog]
        if self._is_table:
            return ledger.stamps[-1] > stamp and self._has_all_rows(ledger.timeline.span(stamp))
        start, time, _ = ledger.timeline.span(stamp)
        overdue, have_all = now - ledger.arrivals[-backlog] - self._delay, True
        for track in ledger.tracks.values():
            last = track.stamps[-1]
            if start <= last < time and track.is_off_tick(last, time):
                return overdue > time - stamp  # its next reading should be nearer the tick
            have_all &= last >= start
        return have_all or overdue >= 0

    def _has_all_rows(self, span: Span) -> bool:
        """Rows come in order, so a step can wait to see whether a steady input skips its beat."""
        latest = self._ledger.stamps[-1]
        for track in self._ledger.inputs.values():
            if (last := track.readings[-1]).stamp < span[1] and last.beat.usual:
                if latest - last.stamp <= SKIP * last.beat.usual:
                    return False
                track.reach(latest)
        return latest >= span[2]

    def lose(self, names: Iterable[str]) -> None:
        """Messages for these inputs went missing, at some time after their last values."""
        for name in names:
            if (last := self._ledger.tracks[name].stamps[-1]) > LONG_AGO:
                self._ledger.doubt(name, Doubt(last, last))
            for index, held in reversed([*enumerate(suspects := self._referee.suspects)]):
                if name in held.packet.inputs:  # the last value has not reached the ledger yet
                    packet = held.packet._replace(inputs={**held.packet.inputs, name: math.nan})
                    suspects[index] = held._replace(packet=packet)
                    break

    def _enter(self, message: Message) -> None:
        stamp, arrived, packet = message.stamp, message.arrived, message.packet
        cause = self._ledger.enter(stamp, packet.inputs, packet.outputs, packet.noises, arrived)
        if cause is Cause.FROZEN_STAMP:
            self._reject(message, cause)
        elif cause:
            self.drops.add(cause, packet.topic)

    def _takes_late(self, message: Message) -> bool:
        """A stamp far behind may be true or not. Only a table's is believed, or an input's last."""
        ledger, packet, stamp = self._ledger, message.packet, message.stamp
        tracks = [ledger.tracks[name] for name in (*packet.inputs, *packet.outputs)]
        repeats = any(track.between(stamp, stamp + 1) for track in tracks)
        if repeats or (self._is_table and stamp >= ledger.floor):
            self._enter(message)
            return True
        if packet.inputs and all(track.stamps[-1] < stamp for track in tracks):
            self._enter(message._replace(packet=packet._replace(outputs={})))
            if packet.outputs:
                self.drops.add(Cause.LATE, packet.topic)
            return True
        if stamp < ledger.timeline.origin:  # `initial` may be of its time, so that gets a step
            ledger.enter(stamp, {}, {}, {}, message.arrived)
        return False

    def _reject(self, message: Message, cause: Cause) -> None:
        """Its inputs took their values shortly before it arrived, or perhaps at its stamp."""
        ledger, packet, stamp = self._ledger, message.packet, message.stamp
        if cause is Cause.LATE and self._takes_late(message):
            return
        for name, value in packet.inputs.items():
            last = ledger.tracks[name].stamps[-1]
            if cause is Cause.LATE or ledger.floor <= stamp < last:
                ledger.doubt(name, Doubt(stamp - 1, stamp, value))
            if cause is Cause.WRONG_CLOCK and last >= ledger.floor:
                ledger.doubt(name, Doubt(last, last))  # that may have been misdated too
            if ledger.stamps or not self._is_table:
                start = max(last, min(message.newest, message.present) - self._latency)
                ledger.doubt(name, Doubt(start, max(start, message.present), value))
        where = self.wrong_clocks[packet.topic] if cause is Cause.WRONG_CLOCK else packet.topic
        self.drops.add(Cause.LATE_INPUT if cause is Cause.LATE and packet.inputs else cause, where)
