"""A field such as `twist.linear.x`, `position[elbow]` or `orientation.yaw`, in any message.

Messages are only read by attribute, so rclpy's and rosbags' serve alike.
"""

import math
import numbers
import re
from typing import Any

from ..errors import SmioError, suggest
from .drops import Cause

_PART = re.compile(r"(\w+)(?:\[([^\]]+)\])?")
EULER_ANGLES = ("roll", "pitch", "yaw")


class Unreadable(Exception):
    """This message has no usable value in the field, though the next one may."""

    def __init__(self, cause: Cause) -> None:
        self.cause = cause


def path_of(field: str) -> list[tuple[str, int | str | None]]:
    """Each part's name, with its index or joint name if it has one."""
    keys = [(name, key.strip().strip("'\"")) for name, key in _PART.findall(field)]
    return [
        (name, int(key) if re.fullmatch(r"-?[0-9]{1,9}", key) else key or None)
        for name, key in keys
    ]


def field_names(message: Any) -> list[str]:
    if hasattr(message, "get_fields_and_field_types"):
        names = list(message.get_fields_and_field_types())
    else:
        declared = getattr(message, "__dataclass_fields__", ())
        names = [
            name for name in declared if not (name.isupper() and len(name) > 1) and name[0] != "_"
        ]
    return [*names, *EULER_ANGLES] if names == ["x", "y", "z", "w"] else names


def euler_angle(quaternion: Any, name: str) -> float:
    """As in REP 103: yaw about z, then pitch, then roll. Any length of quaternion will do."""
    x, y, z, w = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    size = x * x + y * y + z * z + w * w
    if not 1e-12 < size < 1e12:
        raise Unreadable(Cause.BAD_QUATERNION if size <= 1e-12 else Cause.NOT_FINITE)
    if name == "roll":
        return math.atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z)
    along, across = w * w + x * x - y * y - z * z, 2 * (w * z + x * y)
    if name == "yaw":
        return math.atan2(across, along)
    return math.atan2(2 * (w * y - z * x), math.hypot(along, across))


class Field:
    def __init__(self, text: str) -> None:
        self._text = text
        self._path = path_of(text)
        self.joints_seen: list[str] = []

    def check(self, message: Any) -> None:
        """Raises SmioError if no message of this type can have the field."""
        value, place = message, "the message"
        for name, key in self._path:
            names = field_names(value)
            if name not in names:
                hint = suggest(name, names, "fields there")
                raise SmioError(f"field '{self._text}': {place} has no '{name}'. {hint}")
            if name in EULER_ANGLES and not hasattr(value, name):
                parent, value = value, 0.0
            else:
                parent, value = value, getattr(value, name)
            place = f"'{name}'"
            if (key is not None) != _is_array(value):
                cure = f"an array. Write {name}[0]" if key is None else "not an array. Drop the [ ]"
                raise SmioError(f"field '{self._text}': {place} is {cure}.")
            if isinstance(key, str) and not _is_array(getattr(parent, "name", None)):
                raise SmioError(f"field '{self._text}': the message lists no names. Use an index.")
            if key is not None:
                if not len(value):
                    return  # what an element holds cannot be seen yet
                value = value[0]
        if not isinstance(value, numbers.Real):
            hint = suggest("", field_names(value), "fields in it")
            raise SmioError(f"field '{self._text}': {place} is not a number. {hint}")

    def read(self, message: Any) -> float:
        """Raises Unreadable, or SmioError as `check` does."""
        value = message
        try:
            for position, (name, key) in enumerate(self._path):
                if key is not None:
                    value = getattr(value, name)[self._index(value, position, key)]
                elif name in EULER_ANGLES and not hasattr(value, name):
                    value = euler_angle(value, name)
                else:
                    value = getattr(value, name)
            if not isinstance(value, str):
                return float(value)
        except IndexError:
            raise Unreadable(Cause.SHORT_ARRAY) from None
        except (AttributeError, TypeError, ValueError):
            pass
        self.check(message)
        raise Unreadable(Cause.MALFORMED)

    def _index(self, parent: Any, position: int, key: int | str) -> int:
        names = getattr(parent, "name", ())
        if isinstance(key, int):
            if isinstance(names, str) or not 0 <= key < len(names) or names.count(names[key]) > 1:
                return key
            # From now on follow the joint that has this place, in case the order changes.
            self._path[position] = self._path[position][0], names[key]
            return key
        if key not in names:
            self.joints_seen = list(names)
            raise Unreadable(Cause.MISSING_JOINT if names else Cause.SHORT_ARRAY)
        return int(names.index(key))


def _is_array(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)
