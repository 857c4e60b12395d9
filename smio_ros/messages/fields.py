"""A field such as `twist.linear.x`, `position[elbow]` or `orientation.yaw`, in any message.

Messages are only read by attribute, so rclpy's and rosbags' serve alike. A field is checked
against one message and becomes a chain of small readers, so the others cost little.
"""

import math
import numbers
import re
from enum import Enum
from operator import attrgetter
from typing import Any, NoReturn

import numpy as np

from ..errors import SmioError, suggest
from ..model.types import LOCAL_AXES
from ..timing.drops import Cause, Unreadable
from .geodesy import Datum, form_of
from .joints import NAME_LISTS, NAMES_WITHIN, Joints
from .validity import Reader, with_standard_rules

_PART = re.compile(r"(\w+)(?:\[([^\]]+)\])?")
EULER_ANGLES = ("roll", "pitch", "yaw")


class Holds(Enum):
    NUMBER = "a number"
    TIME = "a time or a number"
    TEXT = "text"
    ANYTHING = "a part of a message"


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
    if set(names) == set("xyzw"):
        return [*names, *EULER_ANGLES]
    if form_of(message):
        return [*names, *(axis for axis in LOCAL_AXES if axis not in names)]
    return names


def euler_angle(w: float, x: float, y: float, z: float, name: str) -> float:
    """As in REP 103: yaw about z, then pitch, then roll. Any length of quaternion will do."""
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
    def __init__(
        self,
        text: str,
        holds: Holds = Holds.NUMBER,
        joints: Joints | None = None,
        datum: Datum | None = None,
        always_valid: bool = True,
    ) -> None:
        """Unless `always_valid`, a value that a standard message disowns is Unreadable."""
        self.text = text
        self._path = path_of(text)
        self._holds = holds
        self._joints = joints or Joints()
        self._datum = datum or Datum()
        self._always_valid = always_valid
        self._read: Reader = self._read_unchecked

    def check(self, message: Any) -> None:
        """Raises SmioError if no message of this type can have the field."""
        self._read = self._reader(message, 0)

    def read(self, message: Any) -> Any:
        """Raises Unreadable, or SmioError as `check` does."""
        try:
            return self._read(message)
        except IndexError:
            raise Unreadable(Cause.SHORT_ARRAY) from None
        except (AttributeError, TypeError, ValueError):
            self.check(message)
            raise Unreadable(Cause.MALFORMED) from None

    def _read_unchecked(self, message: Any) -> Any:
        self.check(message)
        return self._read(message)

    def _fail(self, depth: int, problem: str) -> NoReturn:
        place = f"'{self._path[depth - 1][0]}'" if depth else "the message"
        raise SmioError(f"field '{self.text}': {place} {problem}")

    def _reader(self, example: Any, depth: int) -> Reader:
        """Reads the path from `depth` on, in messages like `example`."""
        name, key = self._path[depth]
        names = field_names(example)
        if name not in names and not (name.isupper() and hasattr(example, name)):  # a constant
            self._fail(depth, f"has no '{name}'. {suggest(name, names, 'fields there')}")
        value: Any = getattr(example, name, 0.0)
        get: Reader = attrgetter(name) if hasattr(example, name) else self._derived(example, name)
        if key is not None:
            if not _is_array(value):
                self._fail(depth + 1, "is not an array. Drop the [ ].")
            get = self._element(example, depth)
            rest = self._rest(value[0], depth + 1) if len(value) else self._deferred(depth + 1)
        elif isinstance(value, bytes) and len(value) == 1:  # as rclpy has a `byte`
            rest = self._rest(value, depth + 1)
        elif _is_array(value) and not (
            self._holds is Holds.ANYTHING and depth + 1 == len(self._path)
        ):
            rest = self._angle_of_array(value, depth + 1)
        else:
            rest = self._rest(value, depth + 1)
        read = get if rest is None else lambda message: rest(get(message))
        return read if self._always_valid else with_standard_rules(read, example, name)

    def _rest(self, example: Any, depth: int) -> Reader | None:
        """None if the path ends here, with the value as it is."""
        if depth < len(self._path):
            return self._reader(example, depth)
        if self._holds is Holds.ANYTHING:
            return None
        if self._holds is Holds.TEXT:
            fits = isinstance(example, str)
        else:
            is_time = hasattr(getattr(example, "stamp", example), "nanosec")
            fits = isinstance(example, numbers.Real | np.bool_ | bytes)
            fits |= is_time and self._holds is Holds.TIME
        if not fits:
            hint = suggest("", field_names(example), "fields in it")
            self._fail(depth, f"is not {self._holds.value}. {hint}")
        return ord if isinstance(example, bytes) else None

    def _deferred(self, depth: int) -> Reader:
        """What the elements of an empty array hold can be checked only once there is one."""
        found: list[Reader | None] = []

        def read(element: Any) -> Any:
            if not found:
                found.append(self._rest(element, depth))
            return found[0](element) if found[0] else element

        return read

    def _derived(self, example: Any, name: str) -> Reader:
        if name in EULER_ANGLES:
            return lambda q: euler_angle(q.w, q.x, q.y, q.z, name)
        axis, form = LOCAL_AXES.index(name), form_of(example)
        assert form
        return lambda fix: self._datum.measure(form.read(fix), axis)

    def _angle_of_array(self, example: Any, depth: int) -> Reader:
        (name, _), *rest = self._path[depth - 1 :]
        if len(rest) != 1 or rest[0][0] not in EULER_ANGLES or rest[0][1] is not None:
            self._fail(depth, f"is an array. Write {name}[0].")
        if len(example) not in (0, 4) or not all(isinstance(n, numbers.Real) for n in example):
            self._fail(depth, "is not a quaternion, which has the four numbers w, x, y and z.")

        def angle(parts: Any) -> float:
            if len(parts) != 4:
                raise Unreadable(Cause.SHORT_ARRAY)
            w, x, y, z = map(float, parts)
            return euler_angle(w, x, y, z, rest[0][0])

        return angle

    def _element(self, example: Any, depth: int) -> Reader:
        name, key = self._path[depth]
        assert key is not None
        array, listing = attrgetter(name), name_list(example)
        if name in (listing, "points"):  # a trajectory's points are not joints
            listing = None
        if isinstance(key, int) and not self._joints.guarded:
            return lambda parent: array(parent)[key]
        if not listing and _names_within(array(example)) is None:
            return (
                self._unnamed(depth) if isinstance(key, str) else lambda parent: array(parent)[key]
            )
        joint = self._joints.at(str(self._path[:depth]) + name, name, key)
        must_match = isinstance(key, str) and not self._always_valid

        def element(parent: Any) -> Any:
            values = array(parent)
            names = getattr(parent, listing) if listing else _names_within(values)
            if names is None:
                return values[key] if isinstance(key, int) else self._unnamed(depth)
            value = values[joint.index(names, len(values))]
            if must_match and len(values) != len(names):
                raise Unreadable(Cause.UNMATCHED_NAMES)
            return value

        return element

    def _unnamed(self, depth: int) -> NoReturn:
        self._fail(depth, f"lists no names for '{self._path[depth][0]}'. Use an index.")


def _names_within(elements: Any) -> list[str] | None:
    """None if the elements have no names. An empty list of messages may yet have some."""
    if not len(elements):
        return [] if isinstance(elements, list) else None
    within = next((n for n in NAMES_WITHIN if isinstance(getattr(elements[0], n, None), str)), None)
    return [getattr(each, within).removeprefix("/") for each in elements] if within else None


def name_list(message: Any) -> str | None:
    """The field that lists the names of its arrays' elements."""
    return next((name for name in NAME_LISTS if _is_array(getattr(message, name, None))), None)


def _is_array(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)
