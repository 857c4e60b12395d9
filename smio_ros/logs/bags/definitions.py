"""Message types: the bag's own, else the standard ones, else an installed package's."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

from rosbags.interfaces import Nodetype
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from ...errors import SmioError
from ...files import shared_folder
from .storage import Topic

_SEPARATOR = "=" * 80 + "\n"


def standard_types() -> Typestore:
    """Humble's, because bags from later releases carry their own definitions."""
    return get_typestore(Stores.ROS2_HUMBLE)


def types_for(topic: Topic) -> Typestore:
    """A store of its own for each topic, so that one's definitions cannot clash with another's."""
    if not topic.definition.strip():
        return with_installed(standard_types(), topic.type)
    store = get_typestore(Stores.EMPTY)
    try:
        if topic.definition.startswith(f"{_SEPARATOR}IDL: "):
            types = {}
            for section in topic.definition.split(_SEPARATOR)[1:]:
                types.update(get_types_from_idl(section.partition("\n")[2]))
        else:
            types = get_types_from_msg(topic.definition, topic.type)
        store.register(types)
    except TypesysError:
        raise SmioError(f"the bag's definition of {topic.type} cannot be parsed") from None
    return with_installed(store, topic.type)


def with_installed(store: Typestore, name: str) -> Typestore:
    """Adds a type, and the types that it holds, from the .msg files of installed packages."""
    if name not in store.fielddefs:
        file = next((file for file in _candidates(name) if file.is_file()), None)
        if file is None:
            raise SmioError(
                f"there is no definition of {name}, in the bag or here. Source the workspace that "
                "has its package, so that AMENT_PREFIX_PATH leads to the .msg file"
            )
        store.register(get_types_from_msg(file.read_text(), name))
    for _, (kind, detail) in store.fielddefs[name][1]:
        inner = detail[0] if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE) else (kind, detail)
        if inner[0] == Nodetype.NAME:
            with_installed(store, str(inner[1]))
    return store


def _candidates(name: str) -> Iterator[Path]:
    if name.startswith("smio_ros/"):
        yield shared_folder() / f"{name.partition('/')[2]}.msg"
    sourced = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    for prefix in filter(None, [*sourced, sys.prefix]):  # ROS from wheels is under the last
        yield Path(prefix, "share", f"{name}.msg")
