"""Message classes by name, and messages from plain fields or from what rosbags has read."""

import re
from array import array
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from ..errors import SmioError
from ..timing.timeline import SECOND


def message_class(name: str) -> Any:
    package, _, kind = name.replace("/msg/", "/").partition("/")
    try:
        return getattr(import_module(f"{package}.msg"), kind)
    except (ImportError, AttributeError, ValueError):
        raise SmioError(
            f"the type {name} is not installed. Check its spelling, and source the workspace that "
            "has its package."
        ) from None


def fill(message: Any, fields: Mapping[str, Any], stamp: int | None = None) -> Any:
    """A dictionary fills the message that is in its field."""
    for name, value in fields.items():
        if type(value) is dict:
            fill(getattr(message, name), value)
        elif type(value) is list and value and type(value[0]) is float:
            setattr(message, name, array("d", value))  # rclpy would check each element of a list
        else:
            setattr(message, name, value)
    if stamp is not None:
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, SECOND)
    return message


def converted(source: Any, kind: Any) -> Any:
    """A rosbags message as an rclpy one. Fields that only one has, as in ROS 1, are passed over."""
    message = kind()
    for name, declared in kind.get_fields_and_field_types().items():
        # ROS 1 names some fields in capitals, such as the K of a CameraInfo.
        value = getattr(source, name, getattr(source, name.upper(), None))
        if value is None:
            continue
        if inner := re.search(r"\w+/\w+", declared):
            nested = message_class(inner[0])
            many = isinstance(value, list)
            value = [converted(v, nested) for v in value] if many else converted(value, nested)
        elif "octet" in declared:
            single = declared == "octet"
            value = bytes([value % 256]) if single else [bytes([v % 256]) for v in value.tolist()]
        elif hasattr(value, "tolist"):
            value = value.tolist()
        setattr(message, name, bool(value) if declared == "boolean" else value)
    return message
