"""Telling a jump of the clock from a few bad stamps."""

from collections.abc import Callable
from typing import NamedTuple

from ..observer.history.timeline import SECOND
from .packet import Packet

_SILENCE = SECOND  # after which a lone stamp from the future is believed
_MOST_SUSPECTS = 1000


class Entry(NamedTuple):
    """A packet with its stamp settled, and its arrival on a clock that never runs back."""

    stamp: int
    arrived: int
    packet: Packet


class Suspect(NamedTuple):
    entry: Entry
    ahead: bool
    far: bool


class Jury:
    """Holds messages whose stamps are far ahead, or run backward.

    If such messages go on while ordinary ones stop, the clock has jumped. If ordinary ones go on,
    the stamps were bad.
    """

    def __init__(self, delay: int) -> None:
        self.suspects: list[Suspect] = []
        self._delay = max(delay, SECOND // 20)
        self._topics: set[str] = set()
        self._last_ordinary = 0

    def accuse(self, suspect: Suspect) -> list[Suspect]:
        """Returns those that are now rejected: after a real jump, a topic's stamps rise again."""
        stamp, _, packet = suspect.entry
        rejected = self._take(lambda e: e.packet.topic == packet.topic and e.stamp >= stamp)
        self.suspects.append(suspect)
        return rejected

    def hear_ordinary(self, entry: Entry) -> list[Suspect]:
        """Returns those that are now rejected."""
        self._topics.add(entry.packet.topic)
        self._last_ordinary = entry.arrived
        if not self.suspects:
            return []
        oldest = entry.arrived - self._delay
        return self._take(lambda e: e.packet.topic == entry.packet.topic or e.arrived < oldest)

    def decide(self, now: int | None) -> tuple[list[Suspect], bool]:
        """The suspects, if their case is decided, and whether they are believed."""
        first, last = self.suspects[0], self.suspects[-1]
        quiet = now is None or now - self._last_ordinary >= self._delay
        everyone = self._topics <= {suspect.entry.packet.topic for suspect in self.suspects}
        enough = len(self.suspects) >= (3 if first.far else 10)
        if (enough and (quiet or everyone)) or len(self.suspects) > _MOST_SUSPECTS:
            return self._take(lambda _: True), True
        if now is None or now - last.entry.arrived >= _SILENCE:
            passed_over = self._last_ordinary > first.entry.arrived
            if first.ahead or passed_over or now is None:
                return self._take(lambda _: True), first.ahead and not passed_over
        return [], False

    def _take(self, chosen: Callable[[Entry], bool]) -> list[Suspect]:
        taken = [suspect for suspect in self.suspects if chosen(suspect.entry)]
        self.suspects = [suspect for suspect in self.suspects if not chosen(suspect.entry)]
        return taken

    def blocks(self, entry: Entry) -> bool:
        """Whether an input of unsettled time came before this entry, which may depend on it."""
        return any(s.entry.packet.inputs and s.entry.arrived < entry.arrived for s in self.suspects)
