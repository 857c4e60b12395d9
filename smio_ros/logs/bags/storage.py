"""What every storage file of a bag offers."""

from collections.abc import Collection, Iterator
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
