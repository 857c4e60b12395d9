"""Stamps for messages that have none."""

from collections.abc import Collection

from ..observer.history.timeline import SECOND
from .packet import Packet

_PATIENCE = SECOND  # for a first stamped message
_MOST_WAITING = 1000


class Stamper:
    """Such a message is timed by its arrival. Where the stamped messages run on another clock, as
    in a simulation that was recorded by the wall clock, its arrival is moved onto that clock."""

    def __init__(self, topics: Collection[str]) -> None:
        self._unheard = set(topics)
        self._offset: int | None = None  # from the arrival clock to the stamps' clock
        self._waiting: list[Packet] = []
        self._last: dict[str, tuple[int, int]] = {}

    def stamp(self, packet: Packet) -> int:
        assert self._offset is not None
        # A simulation's clock moves in ticks, so several messages can arrive at the same time.
        arrival, count = self._last.get(packet.topic, (None, 0))
        count = count + 1 if arrival == packet.arrival else 0
        self._last[packet.topic] = packet.arrival, count
        return packet.arrival + self._offset + count

    def follow(self, stamp: int, arrival: int) -> None:
        """Take the offset from a stamp that is believed. A small one is only delay."""
        self._offset = stamp - arrival if abs(stamp - arrival) > SECOND else 0

    def must_wait(self, packet: Packet) -> bool:
        """Keeps a packet with no stamp until the offset is known."""
        self._unheard.discard(packet.topic)
        if self._offset is None:
            self._waiting.append(packet)
        return self._offset is None

    def released(self, now: int | None) -> list[Packet]:
        """The packets that need wait no longer. `now` is None at the end of the data."""
        waiting = self._waiting
        if waiting and self._offset is None:
            patient = now is not None and 0 <= now - waiting[0].arrival < _PATIENCE
            if patient and self._unheard and len(waiting) < _MOST_WAITING:
                return []
            self._offset = 0
        self._waiting = []
        return waiting
