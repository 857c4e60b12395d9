"""Simulated rows as the messages that a model's sources describe: the reverse of decoding."""

import math
from collections.abc import Iterator
from typing import Any

from scipy.spatial.transform import Rotation

from ..errors import SmioError
from ..model.types import Model
from ..stream.decoder import Signal, declared_type, key_of, signals_by_topic
from ..stream.fields import EULER_ANGLES, Field, path_of
from .bags.bag_log import ESTIMATE_TYPE, TRUTH_TOPIC
from .bags.writer import Builder, header
from .simulation import Row

Fields = dict[str, Any]

# Where a model names no type, the first of these that has its fields is used.
_USUAL_TYPES = (
    ("sensor_msgs", "JointState Imu NavSatFix Temperature FluidPressure Range BatteryState"),
    ("geometry_msgs", "TwistStamped PointStamped PoseStamped Vector3Stamped WrenchStamped"),
    ("nav_msgs", "Odometry"),
    ("std_msgs", "Float64 Float64MultiArray"),
    ("geometry_msgs", "Twist Point Pose"),
)


class Composer:
    def __init__(self, model: Model) -> None:
        self.builder = Builder()
        self._signals = signals_by_topic(model)
        self.types = {topic: self._type(model, each) for topic, each in self._signals.items()}
        self.types[TRUTH_TOPIC] = ESTIMATE_TYPE

    def _type(self, model: Model, signals: list[Signal]) -> str:
        declared = declared_type(signals)
        usual = [f"{p}/msg/{name}" for p, names in _USUAL_TYPES for name in names.split()]
        reason = "no common message has these fields. Add 'type'."
        for name in [declared] if declared else usual:
            try:
                example = self.builder.build(name, {})
                for signal in signals:
                    Field(signal.source.field or "").check(example)
                return name
            except SmioError as error:
                reason = str(error) if declared else reason
        raise SmioError(f"{model.path}: {key_of(signals[0])}: {reason}")

    def messages(self, row: Row, stamp: int) -> Iterator[tuple[str, str, Fields]]:
        """Topic, type and fields. The truth comes first, so that a reader has it in time."""
        truth = list(row.truth.values())
        fields = {"header": header(stamp), "names": list(row.truth), "lower": truth, "upper": truth}
        yield TRUTH_TOPIC, ESTIMATE_TYPE, fields
        values = row.inputs | row.outputs
        for topic, signals in self._signals.items():
            if any(signal.name in values for signal in signals):
                fields = {"header": header(stamp)}
                angles: dict[int, Fields] = {}
                for signal in signals:
                    source = signal.source
                    value = (values.get(signal.name, math.nan) - source.offset) / source.scale
                    parent, name = _put(fields, source.field or "", value)
                    if name in EULER_ANGLES:
                        angles[id(parent)] = parent
                for parent in angles.values():
                    parent.update(_quaternion(parent))
                yield topic, self.types[topic], fields


def _put(fields: Fields, field: str, value: float) -> tuple[Fields, str]:
    """Returns the dictionary that took the value, and its name there."""
    *branches, (name, key) = path_of(field)
    for branch, index in branches:
        holder, slot = _slot(fields, branch, index)
        fields = holder[slot] = holder[slot] or {}
    holder, slot = _slot(fields, name, key)
    holder[slot] = value
    return fields, name


def _slot(fields: Fields, name: str, key: int | str | None) -> tuple[Any, int | str]:
    if key is None:
        fields.setdefault(name, None)
        return fields, name
    if isinstance(key, str):
        names = fields.setdefault("name", [])
        names += [key] * (key not in names)
        key = names.index(key)
    items = fields.setdefault(name, [])
    items += [None] * (max(key + 1, -key) - len(items))
    return items, key


def _quaternion(parent: Fields) -> Fields:
    angles = [parent.get(name, 0.0) for name in EULER_ANGLES]
    parts = [math.nan] * 4
    if all(map(math.isfinite, angles)):
        parts = Rotation.from_euler("xyz", angles).as_quat().tolist()
    return dict(zip("xyzw", parts, strict=True))
