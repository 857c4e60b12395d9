"""Simulated rows as the messages that a model's sources describe: the reverse of decoding."""

import math
from collections.abc import Iterator
from typing import Any

from ..arithmetic.function import Function
from ..errors import SmioError
from ..logs.bags.bag_log import ESTIMATE_TYPE, TRUTH_TOPIC
from ..logs.bags.writer import Builder, header
from ..messages.channel import Signal, key_of
from ..messages.decoder import Decoder, declared_type, signals_by_topic
from ..model.types import LOCAL_AXES, Model, Output
from ..timing.drops import Drops
from .draft import Fields
from .message_form import MessageForm, split_field
from .plant import Row

# Where a model names no type, the first of these that has its fields is used.
_USUAL_TYPES = (
    ("sensor_msgs", "JointState Imu NavSatFix Temperature FluidPressure Range BatteryState"),
    ("geometry_msgs", "TwistStamped PointStamped PoseStamped Vector3Stamped WrenchStamped"),
    ("nav_msgs", "Odometry"),
    ("std_msgs", "Float64 Float64MultiArray"),
    ("geometry_msgs", "Twist Point Pose"),
    ("sensor_msgs", "LaserScan MagneticField"),
)


class MessageComposer:
    def __init__(self, model: Model) -> None:
        self.builder = Builder()
        self.types: dict[str, str] = {}
        self._model = model
        self._forms: dict[str, MessageForm] = {}
        for topic, signals in signals_by_topic(model).items():
            self.types[topic], example = self._type(topic, signals)
            self._forms[topic] = MessageForm(model, signals, example)
        self.types[TRUTH_TOPIC] = ESTIMATE_TYPE
        self._unplaced = set(LOCAL_AXES)  # the axes whose origin the first fix will be
        if model.datum:
            self._unplaced = {"up"} if math.isnan(model.datum.altitude) else set()

    def _type(self, topic: str, signals: list[Signal]) -> tuple[str, Any]:
        """With an empty message of that type."""
        declared, place = declared_type(signals), f"{self._model.path}: {key_of(signals[0])}"
        declared = declared or ("tf2_msgs/msg/TFMessage" if f"/{topic}".endswith("/tf") else None)
        usual = [f"{p}/msg/{name}" for p, names in _USUAL_TYPES for name in names.split()]
        for name in [declared] if declared else usual:
            try:
                example = self.builder.build(name, {})
            except SmioError as error:
                raise SmioError(f"{place}: {error}.") from None
            try:
                Decoder(self._model, topic, signals, Drops(print)).check_fields(example)
                return name, example
            except SmioError:
                if declared:
                    raise
        raise SmioError(f"{place}: no common message has these fields. Add 'type'.")

    def messages(self, row: Row, stamp: int) -> Iterator[tuple[str, str, Fields]]:
        """Topic, type and fields. The truth comes first, so that a reader has it in time."""
        truth = list(row.truth.values())
        fields = {"header": header(stamp), "names": list(row.truth), "lower": truth, "upper": truth}
        yield TRUTH_TOPIC, ESTIMATE_TYPE, fields
        for topic, form in self._forms.items():
            values = row.inputs | row.outputs
            if any(signal.name in values for signal in form.signals):
                if form.local and self._unplaced:
                    values |= self._at_origin(form.local, row)
                    self._unplaced = set()
                yield topic, self.types[topic], form.filled(values, stamp)

    def _at_origin(self, local: list[Signal], row: Row) -> Iterator[tuple[str, float]]:
        """The first fix is the datum, so it reads 0, and the plant must start within its noise."""
        model = self._model
        point = {**dict.fromkeys(model.noises, 0.0), **row.truth, **row.inputs, "dt": model.step}
        positions = {name: index for index, name in enumerate(point)}
        for signal in local:
            if split_field(signal)[1] in self._unplaced:
                parts = (signal.value if isinstance(signal, Output) else None, *signal.noise)
                true, low, high = (
                    Function(part, positions).value([*point.values()])
                    if part
                    else point[signal.name]
                    for part in parts
                )
                if not low <= signal.source.offset - true <= high:
                    raise SmioError(
                        f"{model.path}: {key_of(signal)}: the first fix is the origin, but the "
                        f"simulation starts at {true:g}. Start it at 0, or give a 'datum' with an "
                        "altitude."
                    )
                yield signal.name, signal.source.offset
