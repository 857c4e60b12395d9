"""Which stamps to believe. The time of arrival is the referee."""

from collections.abc import Callable, Collection
from itertools import chain
from typing import NamedTuple

from ..observer.history.stepper import Stepper
from ..observer.history.timeline import LONGEST_BRIDGE, NEVER, SECOND
from .drops import Cause
from .packet import Packet

_EARLIEST = SECOND // 5  # by which a stamp may precede the receiver's clock and yet agree with it
_SILENCE = 6 * SECOND // 5  # after which a topic is no longer waited for
_SAME_OFFSET = SECOND // 10
_MOST_SUSPECTS = 1000


class Message(NamedTuple):
    stamp: int
    arrived: int  # on a clock that never runs back
    packet: Packet


class Referee:
    """A message whose stamp has another offset from its arrival than the newest believed is held.

    If messages that agree with the newest go on, its stamp was bad, and a topic that repeats the
    offset has a wrong clock. If they stop, time has jumped. Rows of a table have no `topics`.
    """

    def __init__(
        self,
        stepper: Stepper,
        topics: Collection[str],
        accept: Callable[[Message], None],
        reject: Callable[[Message, Cause], None],
        restart: Callable[[], None],
    ) -> None:
        self._stepper, self._topics = stepper, topics
        self._accept, self._reject, self._restart = accept, reject, restart
        self._step, self._latency = round(stepper.model.step * SECOND), stepper.latency
        self._far = max(SECOND, 10 * self._step, self._latency)
        self._patience = max(round(stepper.settings.max_delay * SECOND), SECOND // 20)
        self.suspects: list[Message] = []
        self._headless: dict[str, Message] = {}  # each topic's last that was timed by its arrival
        self._begin(None)

    def _begin(self, first: Message | None) -> None:
        self.newest, self._first = first, first.stamp if first else 0
        if first:  # an input that is older than this is held, but the steps do not start with it
            ledger = self._stepper.ledger
            ledger.floor = max(ledger.floor, first.stamp - self._latency)
        self.reached = {signal.name: -NEVER for signal in self._stepper.model.signals}
        self.wrong_clocks: dict[str, int] = {}  # by topic: how far its stamps are ahead
        self._strays: dict[str, tuple[int, int]] = {}  # a topic's last offset, and since when
        self._agreed: dict[str, int] = {}  # when a topic last agreed

    def present(self, arrived: int) -> int | None:
        """The time on the clock of the believed stamps."""
        return self.newest and self.newest.stamp + arrived - self.newest.arrived

    def hear(self, packet: Packet, arrived: int) -> None:
        message, newest = Message(packet.stamp or 0, arrived, packet), self.newest
        if newest is None:
            self.suspects.append(message)
            return
        if packet.stamp is None:
            message = self._stamped(message, newest)
        last = max(map(self.reached.__getitem__, (*packet.inputs, *packet.outputs)), default=NEVER)
        if packet.stamp == 0 < newest.stamp and (-NEVER < last < NEVER or newest.stamp > self._far):
            self._reject(message, Cause.ZERO_STAMP)
        elif message.stamp == last:
            self._accept(message)  # a repeat, which says nothing of the clocks
        elif self._agrees(message):
            if self.suspects:
                self._dismiss(lambda each: each.packet.topic == packet.topic)
            self._believe(message)
            if self.suspects and packet.stamp is not None:
                self._dismiss(lambda each: each.arrived < arrived - self._patience)
        elif abs(self.wrong_clocks.get(packet.topic, NEVER) - self._offset(message)) < _SAME_OFFSET:
            self._convict(message)
        else:  # after a real jump, a topic's stamps rise
            self._dismiss(lambda m: m.packet.topic == packet.topic and m.stamp > message.stamp)
            self.suspects.append(message)

    def _stamped(self, message: Message, newest: Message) -> Message:
        """Its arrival, moved onto the others' clock if delay cannot explain their offset."""
        packet, skew = message.packet, newest.stamp - newest.packet.arrival
        stamp = packet.arrival + packet.offset
        if newest.packet.stamp is not None and not -max(SECOND, self._latency) <= skew <= _EARLIEST:
            stamp += skew
        last = self._headless.get(packet.topic)
        if last and last.packet.arrival <= packet.arrival:  # a simulation's clock moves in ticks
            stamp = max(stamp, last.stamp + 1)
        self._headless[packet.topic] = message = message._replace(stamp=stamp)
        return message

    def _offset(self, message: Message) -> int:
        return message.stamp - (self.present(message.arrived) or 0)

    def _is_punctual(self, message: Message) -> bool:
        """Whether its stamp agrees with the receiver's own clock."""
        skew = message.stamp - message.packet.arrival
        return bool(self._topics) and -self._latency <= skew <= _EARLIEST

    def _agrees(self, message: Message) -> bool:
        newest, offset, topic = self.newest, self._offset(message), message.packet.topic
        assert newest
        if -self._latency <= offset <= _EARLIEST:
            return True
        if abs(self.wrong_clocks.get(topic, NEVER) - offset) < _SAME_OFFSET:
            return False
        if offset < 0:  # a paused or slow playback falls behind too, but never behind its steps
            return message.stamp >= max(self._stepper.ledger.passed, self._first)
        if self._is_punctual(newest) or message.packet.stamp is None:
            return self._is_punctual(message) or message.packet.stamp is None
        return offset <= (self._far if topic == newest.packet.topic else self._latency)

    def _believe(self, message: Message) -> None:
        (stamp, arrived, packet), newest = message, self.newest
        assert newest
        if packet.stamp is not None:
            self._agreed[packet.topic] = arrived
        if stamp > newest.stamp and (packet.stamp is not None or newest.packet.stamp is None):
            self.newest = message
        if self.wrong_clocks and arrived - self._strays.get(packet.topic, (0, 0))[1] > _SILENCE:
            self.wrong_clocks.pop(packet.topic, None)
        self._accept(message)

    def _dismiss(self, decided: Callable[[Message], bool]) -> None:
        """Believe the suspects that the others have caught up with, and reject the `decided`."""
        suspects, self.suspects, ledger = self.suspects, [], self._stepper.ledger
        for suspect in suspects:
            if self._stepper.ledger is not ledger:  # time has started again
                self.hear(suspect.packet, suspect.arrived)
            elif self._agrees(suspect):
                self._believe(suspect)
            elif decided(suspect):
                self._convict(suspect)
            else:
                self.suspects.append(suspect)

    def _convict(self, message: Message) -> None:
        (_, arrived, packet), offset = message, self._offset(message)
        before, since = self._strays.get(packet.topic, (NEVER, 0))
        repeated = abs(offset - before) < _SAME_OFFSET
        wrong = repeated and (packet.topic in self.wrong_clocks or arrived - since >= _SAME_OFFSET)
        self._strays[packet.topic] = offset, since if repeated and not wrong else arrived
        if not wrong:
            self._reject(message, Cause.FUTURE_STAMP if offset > 0 else Cause.LATE)
            return
        self.wrong_clocks[packet.topic] = offset
        side = {t for t, other in self.wrong_clocks.items() if abs(other - offset) < self._latency}
        assert self.newest
        rest = self._is_punctual(self.newest), len(self._live(arrived) - side)
        if not rest[0] and (self._is_punctual(message), len(side)) > rest and rest[1]:
            self._jump([message], restart=True)  # it is the others that are wrong
        else:
            self._reject(message, Cause.WRONG_CLOCK)

    def _live(self, now: int) -> set[str]:
        return {topic for topic, agreed in self._agreed.items() if now - agreed <= 2 * _SILENCE}

    def decide(self, now: int) -> None:
        """Believe the suspects if nothing speaks against them. `now` is NEVER at the data's end."""
        while suspects := self.suspects:
            first, last, newest = suspects[0], suspects[-1], self.newest
            stamps, heard = {m.stamp for m in suspects}, {m.packet.topic for m in suspects}
            waited = now - first.arrived >= _SILENCE or len(suspects) > _MOST_SUSPECTS
            if newest is None:
                punctual = [
                    m for m in suspects if m.packet.stamp is not None and self._is_punctual(m)
                ]
                dated = last.packet.stamp != 0 or len(suspects) > 1
                if not (punctual or waited or (dated and heard >= {*self._topics})):
                    return
                bridged = max(stamps) < LONGEST_BRIDGE * self._step
                stamped = (
                    m for m in suspects if m.packet.stamp or (bridged and m.packet.stamp == 0)
                )
                headless = first._replace(stamp=first.packet.arrival + first.packet.offset)
                self._begin(next(chain(punctual, stamped), headless))
                self._hear_again(self._take())
                continue
            offset, everyone = self._offset(first), heard >= self._live(first.arrived)
            enough = len(stamps) >= (10 if -self._far <= offset < 0 else 3)
            silent = now - last.arrived >= _SILENCE or len(suspects) > _MOST_SUSPECTS
            opposed = max(self._agreed.values(), default=-NEVER) > first.arrived
            lone = (
                silent
                and offset > 0
                and not opposed
                and (everyone or not self._is_punctual(newest))
            )
            if lone or (enough and (everyone or waited)):
                overruled = self._is_punctual(first) and newest.packet.topic not in heard
                self._jump(self._take(), restart=offset < 0 or overruled)
            elif (opposed and now - last.arrived >= self._patience) or (
                silent and (offset > 0 or now == NEVER or len(suspects) > _MOST_SUSPECTS)
            ):
                self._dismiss(lambda _: True)
            else:
                return

    def _take(self) -> list[Message]:
        suspects, self.suspects = self.suspects, []
        return suspects

    def _hear_again(self, messages: list[Message]) -> None:
        for message in messages:
            self.hear(message.packet, message.arrived)

    def _jump(self, messages: list[Message], restart: bool) -> None:
        if restart:
            self._restart()
            self._begin(messages[0])
            self._headless.clear()
        self.newest = messages[0]
        self._hear_again(messages)
