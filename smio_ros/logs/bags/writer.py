"""Writing a ROS 2 bag, whole or not at all, with each type's definition inside it."""

import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Connection, Nodetype
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from ...errors import SmioError
from ...files import written_whole
from ...timing.timeline import SECOND
from .definitions import with_installed

BAG_SUFFIXES = ("", ".mcap", ".db3")
_NUMPY_NAMES = {"byte": "uint8", "char": "uint8", "octet": "uint8"}


def header(stamp: int, frame: str = "") -> dict[str, Any]:
    seconds, nanoseconds = divmod(stamp, SECOND)
    if not 0 <= seconds < 2**31:
        raise SmioError(f"time {stamp / SECOND:g} does not fit a ROS stamp. Write CSV instead.")
    return {"stamp": {"sec": seconds, "nanosec": nanoseconds}, "frame_id": frame}


class Builder:
    """Messages from nested dictionaries. What is left out is zero or empty."""

    def __init__(self) -> None:
        # A subscriber drops a message that is too short for its own layout, and Humble's Range is.
        humble = os.environ.get("ROS_DISTRO") == "humble"
        self.store = get_typestore(Stores.ROS2_HUMBLE if humble else Stores.ROS2_JAZZY)

    def build(self, name: str, given: Mapping[str, Any]) -> Any:
        store = self.store if name in self.store.fielddefs else with_installed(self.store, name)
        fields = store.fielddefs[name][1]
        return store.types[name](**{key: self._value(kind, given.get(key)) for key, kind in fields})

    def _value(self, form: Any, given: Any) -> Any:
        kind, detail = form
        if kind == Nodetype.NAME:
            return self.build(detail, given or {})
        if kind == Nodetype.BASE:
            convert = str if detail[0] == "string" else float if "float" in detail[0] else int
            return convert() if given is None else convert(given)
        element, length = detail
        items = [*(given or ())]
        items += [None] * (length - len(items)) * (kind == Nodetype.ARRAY)
        values = [self._value(element, item) for item in items]
        if element[0] == Nodetype.BASE and element[1][0] != "string":
            return np.array(values, _NUMPY_NAMES.get(element[1][0], element[1][0]))
        return values

    def serialized(self, name: str, given: Mapping[str, Any]) -> bytes:
        return bytes(self.store.serialize_cdr(self.build(name, given), name))


class BagWriter:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._builder = Builder()
        self._connections: dict[str, Connection] = {}

    def write(self, topic: str, name: str, arrival: int, fields: Mapping[str, Any]) -> None:
        data = self._builder.serialized(name, fields)
        if topic not in self._connections:
            store = self._builder.store
            self._connections[topic] = self._writer.add_connection(topic, name, typestore=store)
        self._writer.write(self._connections[topic], arrival, data)


@contextmanager
def new_bag(path: Path) -> Iterator[BagWriter]:
    """A bare .mcap or .db3 file, or else a bag folder with MCAP storage."""
    bare = path.suffix in (".mcap", ".db3")
    if not bare and path.exists():
        raise SmioError(f"{path}: already exists. Remove it, or name a new folder for the bag.")
    storage = StoragePlugin.SQLITE3 if path.suffix == ".db3" else StoragePlugin.MCAP
    with written_whole(path) as scratch:
        folder = scratch.with_name("bag") if bare else scratch
        try:
            with Writer(folder, version=8, storage_plugin=storage) as writer:
                yield BagWriter(writer)
        except sqlite3.Error as error:
            raise OSError(0, str(error)) from None
        if bare:
            next(folder.glob(f"*{path.suffix}")).rename(scratch)
