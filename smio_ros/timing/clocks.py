"""Which stamps to believe. The time of arrival is the referee."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from ..observer.stepper import Stepper
from .drops import Cause
from .packet import Packet
from .timeline import LONGEST_BRIDGE, NEVER, SECOND, usable

_EARLIEST = SECOND // 5  # by which a stamp may be ahead of a clock and yet agree with it
_SAME = SECOND // 10  # offsets this near, for this long, are one clock's
_SILENCE = 6 * SECOND // 5  # after which a topic is no longer waited for
_MOST_SUSPECTS = 1000


class Message(NamedTuple):
    stamp: int
    arrived: int  # on a clock that never runs back
    packet: Packet


_NONE_YET = Message(-NEVER, 0, Packet("", None, 0, {}, {}))


def _fills_in(packet: Packet, last: Packet) -> bool:
    """Whether it measures what the last message could not, which the ledger has no record of."""
    return any(
        usable(v) and not usable(last.outputs.get(n, 0.0)) for n, v in packet.outputs.items()
    )


class Referee:
    """Holds a message whose stamp is further from its arrival than that of the newest believed.

    If messages that agree with the newest go on, its stamp was bad, and a topic that repeats the
    offset has a wrong clock. If they stop, time has jumped.
    """

    def __init__(
        self,
        stepper: Stepper,
        topics: Collection[str],
        accept: Callable[[Message], None],
        reject: Callable[[Message, Cause], None],
        restart: Callable[[], None],
    ) -> None:
        self._stepper, self._topics, self._latency = stepper, {*topics}, stepper.latency
        self._accept, self._reject, self._restart = accept, reject, restart
        self._far = max(SECOND, 10 * stepper.timeline.step, self._latency)
        self._patience = max(round(stepper.settings.max_delay * SECOND), SECOND // 20)
        self._clock, self._now = NEVER, 0  # the receiver's clock, and that less its backward jumps
        self._first = self._newest = _NONE_YET
        self._agreed: dict[str, Message] = {}  # each topic's last that was believed
        self._strays: dict[str, tuple[int, int]] = {}  # its last other offset, and since when
        self.suspects: list[Message] = []
        self.wrong_clocks: dict[str, str] = {}  # what is wrong with each topic that is set aside

    def tick(self, clock: int) -> int:
        self._clock, self._now = clock, self._now + max(0, clock - self._clock)
        return self._now

    def present(self, clock: int) -> int | None:
        """The time on the believed stamps' clock, at this one on the receiver's."""
        stamp, arrived, _ = self._newest
        return None if stamp == -NEVER else stamp + self.tick(clock) - arrived

    def latest_stamp(self, message: Message) -> int:
        """The latest that a message can truly have, by its arrival."""
        guess = self._newest.stamp + min(message.arrived - self._newest.arrived, self._latency)
        return max(guess, message.packet.arrival) if self._is_punctual(self._newest) else guess

    def hear(self, packet: Packet, arrived: int) -> None:
        topic, last = packet.topic, self._agreed.get(packet.topic, _NONE_YET)
        stamp = self._arrival_stamp(packet, last) if packet.stamp is None else packet.stamp
        message = Message(stamp, arrived, packet)
        if self._newest is _NONE_YET:
            self.suspects.append(message)
        elif packet.stamp == 0 < self._newest.stamp and not self._may_be_zero(packet):
            self._reject(message, Cause.ZERO_STAMP)
        elif stamp == last.stamp:  # that says nothing of the clocks
            if arrived - last.arrived > self._patience and _fills_in(packet, last.packet):
                self._reject(message, Cause.FROZEN_STAMP)
            else:
                self._accept(message)
        else:
            if self.suspects:  # after a real jump, a topic's stamps stay there, and rise
                returned = self._agrees(message)
                self._dismiss(lambda m: m.packet.topic == topic and (returned or m.stamp > stamp))
            is_believed = self._judge(
                message, topic in self.wrong_clocks and self._repeats(message)
            )
            if self.suspects and is_believed and packet.stamp is not None:
                self._dismiss(lambda suspect: suspect.arrived < arrived - self._patience)

    def _arrival_stamp(self, packet: Packet, last: Message) -> int:
        """Its arrival, moved onto the others' clock if delay cannot explain their offset."""
        newest, stamp = self._newest.packet, packet.arrival + packet.offset
        skew = 0 if newest.stamp is None else newest.stamp - newest.arrival
        stamp += 0 if -max(SECOND, self._latency) <= skew <= _EARLIEST else skew
        # A simulation's clock moves in ticks, so several messages can arrive at the same time.
        return max(stamp, last.stamp + 1) if last.packet.arrival <= packet.arrival else stamp

    def _may_be_zero(self, packet: Packet) -> bool:
        reached = [self._stepper.ledger.reached[name] for name in (*packet.inputs, *packet.outputs)]
        return self._newest.stamp < self._far and max(reached, default=0) == -NEVER

    def _offset(self, message: Message) -> int:
        return message.stamp - message.arrived - self._newest.stamp + self._newest.arrived

    def _repeats(self, message: Message) -> bool:
        before, _ = self._strays.get(message.packet.topic, (NEVER, 0))
        return abs(self._offset(message) - before) < _SAME

    def _is_punctual(self, message: Message) -> bool:
        """Whether its stamp agrees with the receiver's own clock. A table has none."""
        skew = message.stamp - message.packet.arrival
        return -self._latency <= skew <= _EARLIEST and bool(self._topics)

    def _agrees(self, message: Message) -> bool:
        offset, topic = self._offset(message), message.packet.topic
        if topic in self.wrong_clocks and abs(offset) > _SAME and self._repeats(message):
            return False
        if offset < -self._latency:  # a slow playback falls behind too, but not behind its steps
            is_unproven = topic not in self._agreed or topic in self._strays
            if is_unproven and self._is_punctual(self._newest):
                return False
            return message.stamp >= max(self._stepper.ledger.passed, self._first.stamp)
        if offset <= _EARLIEST or message.packet.stamp is None:
            return True
        if self._is_punctual(self._newest):
            return self._is_punctual(message)
        return offset <= (self._far if topic == self._newest.packet.topic else self._latency)

    def _judge(self, message: Message, is_decided: bool) -> bool:
        """Believe a message and return True if it agrees. Or else reject it, or hold it."""
        if not self._agrees(message):
            (self._convict if is_decided else self.suspects.append)(message)
            return False
        stamp, arrived, packet = self._agreed[message.packet.topic] = message
        if stamp > self._newest.stamp and (packet.stamp or self._newest.packet.stamp is None):
            self._newest = message
        if packet.topic in self._strays and arrived - self._strays[packet.topic][1] > _SILENCE:
            del self._strays[packet.topic]
            self.wrong_clocks.pop(packet.topic, None)
        self._accept(message)
        return True

    def _dismiss(self, is_decided: Callable[[Message], bool]) -> None:
        suspects, self.suspects = self.suspects, []
        for suspect in suspects:
            self._judge(suspect, is_decided(suspect))

    def _convict(self, message: Message) -> None:
        topic, offset, arrived = message.packet.topic, self._offset(message), message.arrived
        since = self._strays[topic][1] if self._repeats(message) else NEVER
        is_wrong = arrived - since >= (0 if topic in self.wrong_clocks else _SAME)
        self._strays[topic] = offset, arrived if is_wrong else min(arrived, since)
        if not is_wrong:
            return self._reject(message, Cause.FUTURE_STAMP if offset > 0 else Cause.LATE)
        way = f"{abs(offset) / SECOND:.3f} s {'ahead of' if offset > 0 else 'behind'}"
        self.wrong_clocks[topic] = f"{topic} is stamped {way} the other topics"
        side = {t for t in self.wrong_clocks if abs(self._strays[t][0] - offset) < self._latency}
        others = self._heard_since(arrived - 2 * _SILENCE) - side
        outweighs = others and (self._is_punctual(message) or len(side) > len(others))
        if outweighs and not self._is_punctual(self._newest):  # it is the others that are wrong
            return self._jump(message, [message], restart=True)
        return self._reject(message, Cause.WRONG_CLOCK)

    def _heard_since(self, since: int) -> set[str]:
        """The topics whose own stamps have been believed since then."""
        agreed = self._agreed.items()
        return {t for t, last in agreed if last.arrived > since and last.packet.stamp is not None}

    def decide(self, now: int) -> None:
        """Believe the suspects if nothing speaks against them. `now` is NEVER at the data's end."""
        while suspects := self.suspects:
            now = NEVER if len(suspects) > _MOST_SUSPECTS else now
            stamps, topics = {m.stamp for m in suspects}, {m.packet.topic for m in suspects}
            first, silence = suspects[0], now - suspects[-1].arrived
            has_waited = now - first.arrived >= _SILENCE
            if self._newest is _NONE_YET:  # begin with a punctual stamp, or once all are heard
                stamped = [m for m in suspects if m.packet.stamp is not None]
                punctual = [m for m in stamped if self._is_punctual(m)]
                if not (punctual or has_waited or (topics >= self._topics and stamps != {0})):
                    return
                is_near_zero = max(stamps) < LONGEST_BRIDGE * self._stepper.timeline.step
                dated = [m for m in stamped if m.stamp or is_near_zero] or [first]
                self._jump(punctual[0] if punctual else self._likeliest(dated), suspects, False)
                continue
            offset, opposed = self._offset(first), self._heard_since(first.arrived)
            are_all = topics >= self._heard_since(first.arrived - 2 * _SILENCE)
            are_many = len(stamps) >= (10 if -self._far <= offset < 0 else 3)
            is_lone = silence >= _SILENCE and offset > 0 and not opposed
            is_plausible = are_all or not self._is_punctual(self._newest)
            # A topic that agrees with the receiver is not outvoted while it is merely slow.
            is_awaited = self._is_punctual(self._newest) and self._newest.packet.topic not in topics
            if are_many and is_awaited and not self._is_punctual(first):
                self._dismiss(lambda _: True)
            elif (are_many and (are_all or has_waited)) or (is_lone and is_plausible):
                overrules = self._is_punctual(first) and self._newest.packet.topic not in topics
                self._jump(first, suspects, restart=offset < 0 or overrules)
            elif is_lone or now == NEVER or (opposed and silence >= self._patience):
                self._dismiss(lambda _: True)
            else:
                return

    def _likeliest(self, messages: list[Message]) -> Message:
        """The first whose clock the most topics share."""
        skews = {m.packet.topic: m.stamp - m.arrived for m in reversed(messages)}
        sharing = {
            topic: sum(abs(skew - other) <= self._latency for other in skews.values())
            for topic, skew in skews.items()
        }
        return max(messages, key=lambda message: sharing[message.packet.topic])

    def _jump(self, first: Message, messages: list[Message], restart: bool) -> None:
        """Take the time from `first`, and hear the messages again by it."""
        if restart:
            self._restart()
            for record in (self._agreed, self._strays, self.wrong_clocks):
                record.clear()
        if restart or self._first is _NONE_YET:
            self._first = first  # an input from long before is held, but no step is taken there
            self._stepper.ledger.forget_before(first.stamp - self._latency)
        self._newest, self.suspects = first, []
        for message in messages:
            self.hear(message.packet, message.arrived)
