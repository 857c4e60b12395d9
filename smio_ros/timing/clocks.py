"""Which stamps to believe. A message's skew is its stamp less its time of arrival."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from .drops import Cause
from .ledger import Ledger
from .packet import Packet
from .timeline import LONG_AGO, NEVER, SECOND

_EARLIEST = SECOND // 5  # by which a stamp may be ahead of the receiver's clock and agree with it
_SAME = SECOND // 10  # offsets this near, for this long, are one clock's
_SILENCE = 6 * SECOND // 5  # after which a topic is no longer waited for
_MOST_SUSPECTS = 1000


class Message(NamedTuple):
    stamp: int
    arrived: int  # on a clock that never runs back
    skew: int
    packet: Packet
    newest: int  # the newest believed stamp when it arrived
    present: int  # and the time then, on that clock


class Clock:
    """A topic's greatest skew of the last second or two. Delay only ever lowers a skew, so this is
    its least-delayed message, and a stall does not move it."""

    def __init__(self, message: Message) -> None:
        self.last = self._opening = message
        self.skew = self._recent = message.skew
        self._falls = 0

    def hear(self, message: Message) -> None:
        skew, last, self.last = message.skew, self.last, message
        self._falls = self._falls + 1 if skew < last.skew else 0
        if message.stamp < last.stamp or self._falls > 2:  # it was set back, or it runs slow
            self.skew = self._recent = last.skew if message.stamp > last.stamp else skew
            self._opening = message
        elif message.arrived - self._opening.arrived >= SECOND:
            is_catching_up = max(self._recent, skew) - self._opening.skew > _SAME // 2
            self.skew = self.skew if is_catching_up else self._recent
            self._opening, self._recent = message, skew
        self.skew, self._recent = max(self.skew, skew), max(self._recent, skew)


class Referee:
    """Believes a message if its topic's clock agrees with that of the newest one believed.

    Any other is held. If believed ones go on, its stamp was bad. If the topics vote for its clock,
    time has jumped. With no `topics`, the messages are a table's rows, which all arrive at time 0.
    """

    def __init__(
        self,
        ledger: Ledger,
        topics: Collection[str],
        latency: int,
        patience: int,
        accept: Callable[[Message], None],
        reject: Callable[[Message, Cause], None],
        restart: Callable[[], None],
    ) -> None:
        self._ledger, self._topics = ledger, {*topics}
        self._accept, self._reject, self._restart = accept, reject, restart
        self._latency, self._patience = latency, max(patience, SECOND // 20)
        self._far = max(SECOND, 10 * ledger.timeline.step, latency)
        self._now, self._receiver = 0, NEVER  # its clock without jumps back, and their sum
        self._newest: Message | None = None
        self._skew = 0  # the believed clock
        self._went_on = 0  # when the last message arrived that speaks for it
        self._clocks: dict[str, Clock] = {}
        self._believed: set[str] = set()  # topics
        self._unstamped: set[str] = set()
        self._strays: dict[str, tuple[int, int]] = {}  # a topic's last offset, and since when
        self.suspects: list[Message] = []
        self.wrong_clocks: dict[str, str] = {}  # what is wrong with each topic that is set aside

    def tick(self, clock: int) -> int:
        if clock - self._receiver > self._now:
            self._now = clock - self._receiver
        self._receiver = clock - self._now
        return self._now

    def present(self, clock: int) -> int | None:
        """The time on the believed clock, at this one on the receiver's."""
        return self._newest and self.tick(clock) + self._skew

    def _is_punctual(self, skew: int) -> bool:
        """Whether it agrees with the receiver's own clock."""
        return -self._latency <= skew - self._receiver <= _EARLIEST and bool(self._topics)

    def hear(self, packet: Packet, arrived: int) -> None:
        topic, newest, skew = packet.topic, self._newest, self._skew
        stamp = self._arrival_stamp(packet) if packet.stamp is None else packet.stamp
        front = newest.stamp if newest else 0
        message = Message(stamp, arrived, stamp - arrived, packet, front, arrived + skew)
        if stamp == 0 < front and not self._may_be_zero(packet):
            return self._reject(message, Cause.ZERO_STAMP)
        if not (clock := self._clocks.get(topic)):
            self._clocks[topic] = Clock(message)
        elif stamp != clock.last.stamp:  # a repeat says nothing of the clock
            clock.hear(message)
        agrees = newest and not self._offset(message, newest)
        for held in self.suspects.copy() if newest and self.suspects else ():
            # After a real jump, a topic's stamps stay there, and rise.
            is_behind = held.skew < skew - self._latency
            if held.packet.topic == topic and (held.stamp > stamp or (agrees and is_behind)):
                self.suspects.remove(held)
                self._convict(held, held.skew - skew)
        return self._admit(message, newest) if newest and agrees else self.suspects.append(message)

    def _may_be_zero(self, packet: Packet) -> bool:
        """Zero means unset, unless the data began about then, and these signals had not."""
        tracks = [self._ledger.tracks[name] for name in (*packet.inputs, *packet.outputs)]
        return self._ledger.floor <= 0 and not any(t.between(LONG_AGO + 1, 1) for t in tracks)

    def _arrival_stamp(self, packet: Packet) -> int:
        """Its arrival, moved onto the others' clock if delay cannot explain their offset."""
        self._unstamped.add(packet.topic)
        stamp, skew = packet.arrival + packet.offset, self._skew - self._receiver
        if self._newest and self._newest.packet.stamp is not None:
            stamp += 0 if -max(SECOND, self._latency) <= skew <= _EARLIEST else skew
        # A simulation's clock moves in ticks, so several messages can arrive at the same time.
        clock = self._clocks.get(packet.topic)
        is_later = clock and clock.last.packet.arrival <= packet.arrival
        return max(stamp, clock.last.stamp + 1) if clock and is_later else stamp

    def _least_skew(self, newest: Message) -> int:
        """Less than this is late. Unstamped messages never are, so with them time goes on."""
        if not self._unstamped or newest.packet.stamp is None:
            return newest.skew - self._latency
        return (self._receiver if self._is_punctual(self._skew) else self._skew) - self._latency

    def _offset(self, message: Message, newest: Message) -> int:
        """How far its topic's clock is from the believed one, or 0 if they agree."""
        topic, skew = message.packet.topic, self._skew
        clock, is_named = self._clocks[topic].skew, topic in self.wrong_clocks
        if -self._latency <= clock - skew <= _EARLIEST:
            return 0
        if message.packet.stamp is None and newest.packet.stamp is not None:
            return 0
        if clock < skew:  # a slow playback falls behind too, but not behind its own steps
            leads = message.stamp >= max(newest.stamp, self._ledger.passed)
            keeps_up = clock >= self._least_skew(newest)
            agrees = not is_named and (keeps_up or (leads and not self._is_punctual(skew)))
        elif self._is_punctual(skew):
            agrees = self._is_punctual(clock)
        else:  # and a fast one runs ahead of its own last message
            lead = self._latency if len(self._topics - self._unstamped) > 1 else self._far
            agrees = (clock if is_named else message.skew) - skew <= lead
        return 0 if agrees else clock - skew

    def _admit(self, message: Message, newest: Message) -> None:
        """Its topic's clock agrees, so it is believed unless it is too late."""
        topic, is_stamped = message.packet.topic, message.packet.stamp is not None
        if message.stamp < self._ledger.passed and message.skew < self._least_skew(newest):
            return self._reject(message, Cause.LATE) if is_stamped else self._accept(message)
        self._believed.add(topic)
        clock = self._clocks[topic]
        if (is_stamped, message.stamp) > (newest.packet.stamp is not None, newest.stamp):
            self._newest, self._skew = message, clock.skew
        if message is clock.last and (is_stamped or self._is_punctual(message.skew)):
            self._went_on = max(self._went_on, message.arrived)
        if topic in self._strays and message.arrived - self._strays[topic][1] > _SILENCE:
            del self._strays[topic]
            self.wrong_clocks.pop(topic, None)
        return self._accept(message)

    def _stray_since(self, topic: str, offset: int) -> int:
        before, since = self._strays.get(topic, (NEVER, NEVER))
        return since if abs(offset - before) < _SAME else NEVER

    def _convict(self, message: Message, offset: int) -> None:
        """Reject it, and name its topic if the offset is not new."""
        topic, arrived = message.packet.topic, message.arrived
        since = self._stray_since(topic, offset)
        is_wrong = since < NEVER if topic in self.wrong_clocks else arrived - since >= _SAME
        self._strays[topic] = offset, arrived if is_wrong else min(arrived, since)
        if not is_wrong:
            return self._reject(message, Cause.FUTURE_STAMP if offset > 0 else Cause.LATE)
        way = f"{abs(offset) / SECOND:.3f} s {'ahead of' if offset > 0 else 'behind'}"
        self.wrong_clocks[topic] = f"{topic} is stamped {way} the other topics"
        return self._reject(message, Cause.WRONG_CLOCK)

    def _margin(self, topic: str, now: int) -> int:
        """The votes for a topic's clock, less those against. A punctual clock outweighs all the
        others. Of those, a stamped topic has one vote while it still speaks."""
        own, margin = self._clocks[topic].skew, 0
        for name, clock in self._clocks.items():
            if self._is_punctual(clock.skew):
                margin += len(self._clocks) * (1 if self._is_punctual(own) else -1)
            elif name == topic or now - clock.last.arrived < 2 * _SILENCE:
                vote = 1 if abs(clock.skew - own) <= self._latency else -1
                margin += vote * (name not in self._unstamped)
        return margin

    def decide(self, now: int) -> None:
        """Settle the held messages that can be, oldest first. `now` is NEVER at the data's end."""
        while self.suspects:
            now = NEVER if len(self.suspects) > _MOST_SUSPECTS else now
            if not (self._decide_oldest(self._newest, now) if self._newest else self._begin(now)):
                return

    def _begin(self, now: int) -> bool:
        """Start on the clock with the most votes, once one is punctual or all topics are heard."""
        held = self.suspects
        dated = [m for m in held if m.packet.stamp is not None]
        dated = [m for m in dated if m.stamp or held[-1].stamp < self._far]
        are_all = self._clocks.keys() >= self._topics and held[-1].stamp != 0
        is_due = are_all or now - held[0].arrived >= _SILENCE
        if is_due := is_due or any(self._is_punctual(m.skew) for m in dated):
            self._jump(max(dated or held, key=lambda m: self._margin(m.packet.topic, 0)))
        return is_due

    def _decide_oldest(self, newest: Message, now: int) -> bool:
        """Believe it, follow its clock or reject it. Returns False if it must wait."""
        held, first, topic = self.suspects, self.suspects[0], self.suspects[0].packet.topic
        if not (offset := self._offset(first, newest)):
            self._admit(held.pop(0), newest)
            return True
        if is_named := topic in self.wrong_clocks and self._stray_since(topic, offset) < NEVER:
            # It is still wrong, unless the topics that have come since outvote the believed ones.
            is_over, has_won = True, self._margin(topic, self._went_on) > 0
        else:
            is_opposed = self._went_on > first.arrived
            is_over = now - first.arrived > (self._patience if is_opposed else 2 * _SILENCE)
            needed = 10 if -self._far <= offset < 0 else 3  # a few late ones are no loop
            goes_on = len({each.stamp for each in held}) >= needed
            goes_on |= offset > 0 and now - held[-1].arrived >= _SILENCE
            has_won = goes_on and not (is_opposed and is_over) and self._margin(topic, now) > 0
        if has_won:  # the steps so far stand only if a topic that was believed has jumped ahead
            self._jump(first, restart=offset < 0 or is_named or topic not in self._believed)
        elif is_over:
            self._convict(held.pop(0), offset)
        return has_won or is_over

    def _jump(self, first: Message, restart: bool = False) -> None:
        """Take the time from `first`, and hear the held messages again by it."""
        if restart:
            self._restart()
            self._believed.clear()
        if restart or not self._newest:  # an input from before this is held, but makes no step
            self._ledger.forget_before(first.stamp - (self._latency if self._topics else self._far))
        # A topic that stays on a clock that lost is named at once.
        self._strays = {t: (clock.skew - first.skew, LONG_AGO) for t, clock in self._clocks.items()}
        self.wrong_clocks.clear()
        self._clocks.clear()
        held, self.suspects, self._newest, self._skew = self.suspects, [], first, first.skew
        for message in held:
            self.hear(message.packet, message.arrived)
