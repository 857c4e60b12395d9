"""How the messages of one simulated topic are filled in."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from scipy.spatial.transform import Rotation

from ..errors import SmioError
from ..messages.channel import Signal, key_of
from ..messages.fields import EULER_ANGLES, Field, Holds
from ..messages.geodesy import FixForm, form_of, from_local
from ..messages.stamps import Stamps
from ..messages.validity import holds, is_of_text
from ..model.types import LOCAL_AXES, TIME_UNITS, Comparison, Geodetic, Model
from ..timing.drops import Unreadable
from .draft import Fields, put

_SOMEWHERE = Geodetic(45.0, 10.0, 0.0)  # where a model with no datum is simulated


class MessageForm:
    def __init__(self, model: Model, signals: list[Signal], example: Any) -> None:
        self.signals = signals
        self.local = [
            signal
            for signal in signals
            if split_field(signal)[1] in LOCAL_AXES and _fix_form(example, split_field(signal)[0])
        ]
        self._model = model
        self._example = example
        self._stamps = Stamps([signal.source for signal in signals])
        self._vouching = dict(_vouching(signals, example))

    def filled(self, values: Mapping[str, float], stamp: int) -> Fields:
        fields: Fields = {"present": True, "fix_type": 3}  # or it would disown its readings
        self._stamp(fields, stamp - self._stamps.offset)
        for frame in filter(None, (signal.source.frame for signal in self.signals)):
            fields["header"]["frame_id"] = fields["child_frame_id"] = frame  # so nothing is turned
        for field, setting in self._vouching.items():
            put(fields, field, setting)
        angles: dict[str, dict[str, float]] = defaultdict(dict)
        positions: dict[str, dict[str, float]] = defaultdict(dict)
        for signal in self.signals:
            source, (parent, name) = signal.source, split_field(signal)
            value = (values.get(signal.name, math.nan) - source.offset) / source.scale
            put(fields, parent + name, value)
            if name in EULER_ANGLES and parent:
                angles[parent][name] = value
            elif signal in self.local:
                positions[parent][name] = value
        for parent, given in angles.items():
            if _has(self._example, f"{parent[:-1]}[0]"):
                put(fields, parent[:-1], _quaternion(given))
            else:
                for name, part in zip("wxyz", _quaternion(given), strict=True):
                    put(fields, parent + name, part)
        for parent, given in positions.items():
            fix, form = (
                _fix(given, self._model.datum or _SOMEWHERE),
                _fix_form(self._example, parent),
            )
            assert form
            for name, part in form.written(fix).items():
                put(fields, parent + name, part)
        for transform in filter(None, fields.get("transforms") or ()):
            transform.setdefault("header", fields["header"])
        return fields

    def _stamp(self, fields: Fields, stamp: int) -> None:
        time = dict(zip(("sec", "nanosec"), divmod(stamp, TIME_UNITS["s"]), strict=True))
        fields["header"] = {"stamp": time}
        if hasattr(getattr(self._example, "stamp", None), "nanosec"):
            fields["stamp"] = time
        field, fits = self._stamps.field, abs(time["sec"]) < 2**31
        if field and _has(self._example, f"{field.text}.nanosec"):
            put(fields, field.text, time)
        elif field and _has(self._example, f"{field.text}.stamp"):
            put(fields, field.text, {"stamp": time})
        elif field:
            is_real = isinstance(_read(self._example, field.text), float)
            unit = self._stamps.unit or TIME_UNITS["s" if is_real else "us"]
            put(fields, field.text, stamp / unit if is_real else stamp // unit)
            fits = is_real or stamp >= 0
        if not fits:
            raise SmioError(
                f"{self._model.path}: {key_of(self.signals[0])}: time_offset: the simulation's "
                "stamps do not fit the message. Write CSV instead, or leave the offset out."
            )


def split_field(signal: Signal) -> tuple[str, str]:
    """Its field up to and with the last dot, and the rest."""
    parent, dot, name = (signal.source.field or "").rpartition(".")
    return parent + dot, name


def _has(example: Any, field: str) -> bool:
    try:
        Field(field, Holds.TIME).check(example)
    except SmioError:
        return False
    return True


def _fix_form(example: Any, parent: str) -> FixForm | None:
    try:
        return form_of(Field(parent[:-1], Holds.ANYTHING).read(example) if parent else example)
    except Unreadable:
        return None


def _read(example: Any, field: str) -> Any:
    try:
        return Field(field).read(example)
    except Unreadable:
        return 0


def _vouching(signals: list[Signal], example: Any) -> Iterator[tuple[str, Any]]:
    """Fields, with values that meet the first alternative of each signal's `valid`."""
    measured = {signal.source.field for signal in signals}
    demands: dict[str, list[tuple[Comparison, Any]]] = defaultdict(list)
    conditions = [signal.source.valid for signal in signals if signal.source.valid]
    for each in itertools.chain(*(condition.alternatives[0] for condition in conditions)):
        other = _read(example, str(each.value)) if each.against_field else each.value
        if each.field not in measured:
            demands[each.field].append((each, other))
        elif each.against_field and not str(each.value).isupper():  # a limit, set out of the way
            yield str(each.value), 1e9 if "<" in each.operator else -1e9
    for field, pairs in demands.items():
        others = [other for _, other in pairs]
        if is_of_text(pairs[0][0]):
            candidates = [*others, "", "simulated"]
        else:
            bits = sum({each.mask or 0 for each, _ in pairs if each.operator != "=="})
            steps = (other + step for step in (1, -1, 0) for other in others)
            candidates = [0, bits, *steps, (min(others) + max(others)) / 2]
        fitting = (c for c in candidates if all(holds(each, c, other) for each, other in pairs))
        yield field, next(fitting, None)


def _quaternion(angles: Mapping[str, float]) -> list[float]:
    """As w, x, y, z."""
    given = [angles.get(name, 0.0) for name in EULER_ANGLES]
    if not all(map(math.isfinite, given)):
        return [math.nan] * 4
    x, y, z, w = Rotation.from_euler("xyz", given).as_quat().tolist()
    return [w, x, y, z]


def _fix(local: Mapping[str, float], datum: Geodetic) -> Geodetic:
    east, north, up = (local.get(axis, 0.0) for axis in LOCAL_AXES)
    datum = datum._replace(altitude=0.0) if math.isnan(datum.altitude) else datum
    fix = from_local((east, north, 0.0 if math.isnan(up) else up), datum)
    return fix._replace(altitude=math.nan) if math.isnan(up) else fix
