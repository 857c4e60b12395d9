"""The shape of a topic's messages, from the names that PlotJuggler gives their columns."""

import re
from collections.abc import Sequence
from contextlib import suppress

from ..messages.channel import Signal
from ..messages.fields import EULER_ANGLES, path_of
from ..messages.joints import NAME_LISTS, NAMES_WITHIN
from ..messages.validity import is_of_text
from .row_message import Cell, Shape

Path = list[str | int]
_TEXTS = {"frame_id", *NAME_LISTS, *NAMES_WITHIN}
_JOINT_ARRAYS = ("position", "velocity", "effort")
_LONGEST_ARRAY = 100_000


def columns_of(topic: str, names: Sequence[str]) -> dict[int, str]:
    """By column: the rest of each name of this topic. A relative one may have a namespace."""
    start = re.compile(
        f"{'/?' if topic.startswith('/') else '(?:.*?/)??'}{re.escape(topic.lstrip('~/'))}/"
    )
    found = {n: match for n, name in enumerate(names) if (match := start.match(name.strip()))}
    first = min((match[0] for match in found.values()), key=len, default="")
    return {n: match.string[match.end() :] for n, match in found.items() if match[0] == first}


def shape_of(columns: dict[int, str], signals: Sequence[Signal]) -> dict[str, Shape]:
    conditions = (signal.source.valid.alternatives for signal in signals if signal.source.valid)
    compared = (c for each in conditions for option in each for c in option if is_of_text(c))
    texts = _TEXTS | {path_of(comparison.field)[-1][0] for comparison in compared}
    firsts = [path_of(signal.source.field or "")[0] for signal in signals]
    shape: dict[str, Shape] = {}
    for column, name in columns.items():
        with suppress(TypeError, AttributeError, ValueError):  # it fits no message with the others
            path = _path(_with_names_listed(name, firsts, shape))
            leaf = next(part for part in reversed(path) if isinstance(part, str))
            _put(shape, path, Cell(column, leaf in texts))
    _prefer_quaternions(shape)
    for array in _JOINT_ARRAYS if isinstance(shape.get("name"), list) else ():
        shape.setdefault(array, []).extend([None] * (len(shape["name"]) - len(shape[array])))
    return shape


def _with_names_listed(
    name: str, firsts: Sequence[tuple[str, object]], shape: dict[str, Shape]
) -> str:
    """It writes a joint as `elbow/position`, and a transform as `odom/base_link/rotation/x`."""
    arrays = {array for array, key in firsts if key is not None}
    transform = re.fullmatch(r"(.+?)/((translation|rotation)/\w+|header/stamp.*)", name)
    if transform and "transforms" in arrays and not name.startswith("transforms"):
        named = (k for _, k in firsts if isinstance(k, str) and transform[1].endswith(f"/{k}"))
        child = next(named, transform[1].rpartition("/")[2])
        listed = shape.setdefault("transforms", [])
        if child not in (names := [each["child_frame_id"] for each in listed]):
            listed.append({"child_frame_id": child})
            names.append(child)
        return f"transforms[{names.index(child)}]/{'transform/' * bool(transform[3])}{transform[2]}"
    joint, _, array = name.rpartition("/")
    if named_array := re.fullmatch(r"(\w+)\[([^\]\d][^\]]*)\]", name):
        array, joint = named_array.groups()
    if joint and (array in arrays or (array in _JOINT_ARRAYS and arrays & {*_JOINT_ARRAYS})):
        names = shape.setdefault("name", [])
        names += [joint] * (joint not in names)
        return f"{array}[{names.index(joint)}]"
    return name


def _path(name: str) -> Path:
    """An index is `[4]` or `.4`, and in a covariance also `[1,1]` or `[1;1]`."""
    path: Path = []
    for word, index, second in re.findall(r"([A-Za-z_]\w*)|[\[./](\d+)(?:[,;] ?(\d+))?", name):
        if second:  # the 3 by 3 ones are named after their vectors
            path.append(int(index) * (6 if path[-1:] == ["covariance"] else 3) + int(second))
        else:
            path.append(word or int(index))
    if not path or any(isinstance(part, int) and part > _LONGEST_ARRAY for part in path):
        raise ValueError
    return path


def _put(shape: Shape, path: Path, cell: Cell) -> None:
    part, *rest = path
    if isinstance(part, int):
        shape.extend([None] * (part + 1 - len(shape)))
    else:
        shape.setdefault(part, None)
    if shape[part] is None:
        shape[part] = cell if not rest else [] if isinstance(rest[0], int) else {}
    if rest:
        _put(shape[part], rest, cell)


def _prefer_quaternions(shape: Shape) -> None:
    """The angles beside a quaternion were worked out from it, even where it was zero."""
    if isinstance(shape, dict) and shape.keys() >= set("xyzw"):
        for name in shape.keys() - set("xyzw"):
            if name.startswith(EULER_ANGLES):
                del shape[name]
    if isinstance(shape, dict | list):
        for inner in shape.values() if isinstance(shape, dict) else shape:
            _prefer_quaternions(inner)
