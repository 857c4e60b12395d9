"""What every storage file of a bag offers."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple, Protocol


class Topic(NamedTuple):
    name: str
    type: str
    definition: str  # empty if the bag has none
    encoding: str  # "cdr" or "ros1", if it can be read
    messages: int


class Raw(NamedTuple):
    topic: str
    arrival: int
    data: bytes


class Storage(Protocol):
    topics: list[Topic]
    damage: str  # why some of the file cannot be read; empty while nothing is known

    def messages(self, topics: Collection[str]) -> Iterator[Raw]: ...


def written_size(path: Path) -> int:
    """Without the zeros at its end, which are what a power cut leaves of data not yet on disk."""
    size = path.stat().st_size
    with path.open("rb") as file:
        while size:
            file.seek(start := max(0, size - 65536))
            if kept := len(file.read(size - start).rstrip(b"\0")):
                return start + kept
            size = start
    return 0
