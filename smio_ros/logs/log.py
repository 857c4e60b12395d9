"""What every kind of log offers to a replay."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple, Protocol

from ..model.types import Geodetic
from ..timing.drops import Drops
from ..timing.packet import Packet


class Truth(NamedTuple):
    """For scoring and calibration. The observer never sees it."""

    stamp: int
    values: Mapping[str, float]


class Record(NamedTuple):
    packet: Packet | None
    truth: Truth | None = None


class Log(Protocol):
    path: str
    topics: Collection[str]  # empty for a table

    @property
    def progress(self) -> float:
        """The share that has been read."""

    @property
    def datum(self) -> Geodetic | None:
        """Of east, north and up, once it is known."""

    def records(self, drops: Drops) -> Iterator[Record]: ...
