"""A whole .mcap file or ROS 1 bag, through rosbags."""

from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2

from .storage import Raw, Topic


class IndexedPart:
    def __init__(self, path: Path, ros1: bool) -> None:
        self.damage = ""
        self._open: Callable[[], Any] = partial(rosbag1.Reader if ros1 else rosbag2.Reader, path)
        with self._open() as reader:
            self.topics = [
                Topic(
                    each.topic,
                    each.msgtype,
                    each.msgdef.data,
                    getattr(each.ext, "serialization_format", "ros1"),
                    each.msgcount,
                )
                for each in reader.connections
            ]

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        with self._open() as reader:
            wanted = [each for each in reader.connections if each.topic in topics]
            try:
                for connection, arrival, data in reader.messages(wanted) if wanted else ():
                    yield Raw(connection.topic, arrival, data)
            except Exception as error:  # each decompressor has errors of its own
                self.damage = f"it is damaged ({error})"
