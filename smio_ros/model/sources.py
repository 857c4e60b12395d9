"""The keys of an input or an output that say where its values come from, and the datum."""

import math
import re
from collections.abc import Mapping

from . import values
from .conditions import condition
from .entry import Entry
from .types import FIELD, TIME_UNITS, Geodetic, Source, StatedNoise

KEYS = (
    *("topic", "field", "type", "qos", "stamp", "stamp_unit", "time_offset"),
    *("scale", "offset", "column", "valid", "sigmas", "variance", "deviation", "frame"),
)
_TOPIC = re.compile(r"(~/|/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_TYPE = re.compile(r"([A-Za-z]\w*)/(?:msg/)?([A-Za-z]\w*)", re.ASCII)
_FRAME = re.compile(r"\S{1,200}")
_TURNABLE = (("x", "y", "z"), ("roll", "pitch", "yaw"))
_QOS = ("auto", "reliable", "best_effort", "sensor_data", "transient_local")
_LARGEST_OFFSET = 4e9  # seconds, which covers a clock that counts from boot
# A field's parent and its axes; then its variances, with the first axis's index and the stride.
_VARIANCES = (
    (r"(angular_velocity|linear_acceleration|magnetic_field)\.", "x y z", "{}_covariance", 0, 4),
    (r"(pose\.position|twist\.linear|accel\.linear)\.", "x y z", "covariance", 0, 7),
    (r"(twist\.angular|accel\.angular)\.", "x y z", "covariance", 21, 7),
    (r"(pose\.orientation)\.", "roll pitch yaw", "covariance", 21, 7),
    (r"(orientation)\.", "roll pitch yaw", "{}_covariance", 0, 4),
    ("()", "east north up", "position_covariance", 0, 4),
    ("()", "altitude", "position_covariance", 8, 4),
    ("()", "range temperature fluid_pressure relative_humidity illuminance", "variance", 0, 0),
)

Fields = Mapping[str, Entry]


class Sources:
    def __init__(self, constants: values.Names) -> None:
        self._constants = constants
        self._agreed: dict[tuple[str, str], tuple[object, str]] = {}  # by topic and key
        self._units: dict[str, Entry] = {}  # by topic

    def read(self, name: str, entry: Entry, fields: Fields) -> Source:
        if ("topic" in fields) != ("field" in fields):
            entry.fail(
                "give both topic and field, as in 'topic: /odom, field: pose.pose.position.x'"
            )
        scale, offset = (
            values.amount(fields[key], self._constants) if key in fields else default
            for key, default in (("scale", 1.0), ("offset", 0.0))
        )
        if not scale:
            fields["scale"].fail("a scale of 0 erases the signal. Leave it out for 1")
        kind = _matching(fields.get("type"), _TYPE, "a type, such as sensor_msgs/msg/Imu")
        unit, valid = fields.get("stamp_unit"), fields.get("valid")
        always = valid is not None and valid.text().lower() == "always"
        source = Source(
            column=values.label(fields.get("column")) or name,
            topic=_matching(fields.get("topic"), _TOPIC, "a topic name, such as /imu/data"),
            field=_matching(
                fields.get("field"), FIELD, "a field, such as twist.linear.x or effort[0]"
            ),
            type=kind and _TYPE.sub(r"\1/msg/\2", kind),
            qos=values.choice(fields.get("qos"), _QOS),
            stamp=_stamp(fields.get("stamp")),
            scale=scale,
            offset=offset,
            stamp_unit=values.choice(unit, tuple(TIME_UNITS)) if unit else None,
            time_offset=self._time_offset(fields.get("time_offset")),
            valid=condition(valid, self._constants) if valid and not always else None,
            always_valid=always,
            stated_noise=self._stated_noise(fields),
            frame=_frame(fields),
        )
        self._agree(source, fields)
        return source

    def _agree(self, source: Source, fields: Fields) -> None:
        """These keys belong to the topic, so its signals must not contradict each other."""
        for key in ("type", "stamp", "stamp_unit", "time_offset"):
            if key in fields and source.topic:
                value = getattr(source, key)
                first, text = self._agreed.setdefault(
                    (source.topic, key), (value, fields[key].text())
                )
                # Between these two, arrival wins.
                if first != value and {first, value} != {"header", "arrival"}:
                    fields[key].fail(f"{source.topic} is already {text}. Give it one {key}")
            elif key in fields and key in ("stamp_unit", "time_offset"):
                fields[key].fail("this applies to a topic's stamps. Give 'topic', or remove it")
        if source.topic and source.stamp_unit:
            self._units[source.topic] = fields["stamp_unit"]

    def finish(self) -> None:
        for topic, entry in self._units.items():
            if self._agreed.get((topic, "stamp"), ("header",))[0] in ("header", "arrival"):
                entry.fail("this is the unit of a field. Name it, as in 'stamp: timestamp'")

    def _time_offset(self, entry: Entry | None) -> int:
        if entry is None:
            return 0
        seconds, value = (
            values.amount(entry, self._constants),
            values.constant(entry, self._constants),
        )
        if abs(seconds) > _LARGEST_OFFSET:
            entry.fail(f"beyond the limit of {_LARGEST_OFFSET:g}. Give it in seconds")
        # A double cannot hold the time since 1970 to the nanosecond.
        return round((value.constant if value.is_number else seconds) * TIME_UNITS["s"])

    def _stated_noise(self, fields: Fields) -> StatedNoise | None:
        given = [fields[key] for key in ("variance", "deviation") if key in fields]
        if len(given) > 1:
            given[1].fail("give either 'variance' or 'deviation'")
        if "sigmas" not in fields:
            if given:
                given[0].fail("say how many standard deviations bound the noise, as in 'sigmas: 4'")
            return None
        sigmas = values.size(fields["sigmas"], self._constants)
        if not sigmas:
            fields["sigmas"].fail("must be above 0. Leave it out to use 'noise' alone")
        field = _matching(given[0] if given else None, FIELD, "a field, such as covariance[0]")
        if not field and "field" in fields:
            field = _standard_variance(fields["field"].text())
        if not field:
            fields["sigmas"].fail(
                "say which field states the noise, as in 'variance: \"covariance[0]\"' or "
                "'deviation: eph'"
            )
        axes: tuple[str, ...] = ()
        if "frame" in fields and not given:
            parent, dot, own = fields["field"].text().rpartition(".")
            names = next((each for each in _TURNABLE if own in each), ())
            axes = tuple(_standard_variance(parent + dot + name) for name in names)
        return StatedNoise(sigmas, field, "deviation" not in fields, axes)


def _frame(fields: Fields) -> str | None:
    if "frame" not in fields:
        return None
    axis = fields["field"].text().rpartition(".")[2] if "field" in fields else ""
    if not any(axis in each for each in _TURNABLE):
        fields["frame"].fail(
            "only a field that ends in x, y, z, roll, pitch or yaw can be turned. Remove the key. "
            "For an antenna's place, write it into the value, as in 'x + 0.5*cos(yaw)'"
        )
    return _matching(fields["frame"], _FRAME, "a frame's name, such as base_link")


def _standard_variance(field: str) -> str:
    """Where a standard message keeps the variance of this field; empty if none does."""
    for pattern, axes, variance, first, stride in _VARIANCES:
        if match := re.fullmatch(rf"(.+\.|){pattern}({'|'.join(axes.split())})", field):
            index = f"[{first + stride * axes.split().index(match[3])}]" if stride else ""
            return match[1] + variance.format(match[2]) + index
    return ""


def _stamp(entry: Entry | None) -> str:
    text = _matching(entry, FIELD, "header, arrival or a field, such as timestamp") or "header"
    return text.lower() if text.lower() in ("header", "arrival") else text


def _matching(entry: Entry | None, pattern: re.Pattern[str], wanted: str) -> str | None:
    if entry and not pattern.fullmatch(entry.text()):
        entry.fail(f"'{entry.text()}' is not {wanted}")
    return entry.text() if entry else None


def datum(entry: Entry, constants: values.Names) -> Geodetic:
    if not entry.is_mapping:
        entry.fail("write it as {latitude: 48.1, longitude: 11.6, altitude: 520}")
    limits = {"latitude": 90, "longitude": 360, "altitude": 100_000}
    given = {"altitude": math.nan}
    for key, part in entry.fields(limits, required=("latitude", "longitude")).items():
        given[key] = values.amount(part, constants)
        if abs(given[key]) > limits[key]:
            unit = "metres" if key == "altitude" else "degrees"
            part.fail(f"beyond ±{limits[key]}. Give it in {unit}")
    return Geodetic(**given)
