"""What a message says of its own readings: whether they count, and how large their noise is.

Standard messages are known by their fields, so the rules also hold inside other messages.
"""

import itertools
import math
import operator
import re
from collections.abc import Callable, Iterable
from typing import Any

from ..model.types import LOCAL_AXES, Comparison, Condition, Source
from ..timing.drops import Cause, Unreadable

Reader = Callable[[Any], Any]

OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_IMU_PARTS = ("orientation", "angular_velocity", "linear_acceleration", "magnetic_field")  # REP 145
_FIX_PARTS = ("latitude", "longitude", "altitude", *LOCAL_AXES)
_BATTERY_PARTS = ("voltage", "temperature", "current", "charge", "capacity", "percentage")
_CAMERA_PARTS = ("d", "k", "r", "p")
_LIMITS = {"range": ("min_range", "max_range"), "ranges": ("range_min", "range_max")}
_DEVICE_FIELDS = re.compile(
    r"(^|\.)((child_)?frame_id|(device|hardware)_id|serial_number|location|name(\[.*\])?)$"
)


def with_standard_rules(read: Reader, example: Any, name: str) -> Reader:
    """`read` takes a value from the field `name` of messages like `example`."""

    def has(*names: str) -> bool:
        return all(hasattr(example, each) for each in names)

    if name in _IMU_PARTS and has(f"{name}_covariance"):
        covariance = operator.attrgetter(f"{name}_covariance")
        return _unless(lambda m: covariance(m)[0] == -1, Cause.NO_ESTIMATE, read)
    if name in _FIX_PARTS and has("latitude", "status") and hasattr(example.status, "status"):
        return _unless(lambda m: m.status.status < 0, Cause.NO_FIX, read)
    if name in LOCAL_AXES and has("fix_type"):  # as in MAVLink and UBX
        return _unless(lambda m: m.fix_type < 2, Cause.NO_FIX, read)
    if name.removeprefix("cell_") in _BATTERY_PARTS and has("present", "power_supply_status"):
        return _unless(lambda m: not m.present, Cause.NO_ESTIMATE, read)
    if name.lower() in _CAMERA_PARTS and has("distortion_model", "binning_x"):
        matrix = operator.attrgetter("k" if has("k") else "K")  # in capitals in ROS 1
        return _unless(lambda m: matrix(m)[0] == 0, Cause.NO_ESTIMATE, read)
    if name == "data" and has("info") and hasattr(example.info, "map_load_time"):
        return _unless(lambda m: read(m) == -1, Cause.NO_ESTIMATE, read)
    if name in _LIMITS and has(*_LIMITS[name]):
        return _within(operator.attrgetter(*_LIMITS[name]), read)
    return read


def _unless(is_disowned: Reader, cause: Cause, read: Reader) -> Reader:
    def guarded(message: Any) -> Any:
        if is_disowned(message):
            raise Unreadable(cause)
        return read(message)

    return guarded


def _within(limits: Reader, read: Reader) -> Reader:
    def guarded(message: Any) -> Any:
        value, (least, most) = read(message), limits(message)
        # Limits that were left at 0 state nothing.
        if (value < least and (least or most)) or value > most > 0 or math.isinf(value):
            raise Unreadable(Cause.OUT_OF_LIMITS)
        return value

    return guarded


def holds(comparison: Comparison, value: Any, other: Any) -> bool:
    if value != value or other != other:  # NaN vouches for nothing
        return False
    if comparison.mask is not None:
        if not math.isfinite(value):
            return False
        value = int(value) & comparison.mask
    return bool(OPERATORS[comparison.operator](value, other))


def is_of_text(comparison: Comparison) -> bool:
    return isinstance(comparison.value, str) and not comparison.against_field


Readers = Callable[[str, bool], Reader]  # of a field, when told whether text is expected in it


def _test(alternatives: Iterable[Iterable[Comparison]], reader: Readers) -> Callable[[Any], bool]:
    def compiled(comparison: Comparison) -> Reader:
        read, value = reader(comparison.field, is_of_text(comparison)), comparison.value
        other = reader(str(value), False) if comparison.against_field else lambda _: value

        def test(message: Any) -> bool:
            try:
                return holds(comparison, read(message), other(message))
            except Unreadable:
                return False

        return test

    tests = [[*map(compiled, comparisons)] for comparisons in alternatives]
    return lambda message: any(all(test(message) for test in each) for each in tests)


def validator(condition: Condition, reader: Readers) -> Reader:
    """Raises Unreadable for a message that fails the condition."""
    is_met = _test(condition.alternatives, reader)

    def validate(message: Any) -> None:
        if not is_met(message):
            raise Unreadable(Cause.NOT_VALID, condition.text)

    return validate


def device_test(condition: Condition, reader: Readers) -> Callable[[Any], bool] | None:
    """Whether a message is from a device that the condition picks. None if any device will do."""
    picks = [[c for c in each if _DEVICE_FIELDS.search(c.field)] for each in condition.alternatives]
    return _test(picks, reader) if all(picks) else None


def companions(source: Source) -> list[str]:
    """The other fields that say whether a reading counts, and how noisy it is."""
    fields = [source.stated_noise.field] if source.stated_noise else []
    for comparison in itertools.chain(*source.valid.alternatives) if source.valid else ():
        fields += [comparison.field, *[str(comparison.value)] * comparison.against_field]
    return fields


def stating(field: str, read: Reader) -> Reader:
    """Reads a variance, or NaN where its message says in another way that it states none."""
    parent, _, name = field.partition("[")[0].rpartition(".")
    if name == "position_covariance":
        fix: Reader = operator.attrgetter(parent) if parent else lambda message: message
        return lambda m: read(m) if getattr(fix(m), "position_covariance_type", 1) else math.nan
    if name == "covariance" and parent.endswith("twist"):  # MAVROS has -1 there for "unknown"
        return lambda m: math.nan if (variance := read(m)) == -1 else variance
    return read


def noise_reader(source: Source, read: Reader) -> Callable[[Any], float]:
    """The size of the bound that a message states, from the variance or deviation that is `read`.

    It is 0 where the message states none, which leaves the model's own bound.
    """
    assert source.stated_noise
    sigmas, is_variance = source.stated_noise.sigmas, source.stated_noise.is_variance
    factor = sigmas * abs(source.scale) * (1 + 2**-50)  # covers the four roundings on the way

    def size(message: Any) -> float:
        try:
            spread = float(read(message))
        except Unreadable:
            return 0.0
        if math.isnan(spread):
            return 0.0
        result = factor * (math.sqrt(abs(spread)) if is_variance else spread)
        if spread < 0 or result > 1e15:
            if source.always_valid:
                return 0.0
            raise Unreadable(Cause.NO_ESTIMATE)
        return result

    return size
