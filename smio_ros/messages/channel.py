"""How one signal is read from a message."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from ..model.types import LOCAL_AXES, Input, Model, Output
from ..timing.drops import Cause, Unreadable
from ..timing.timeline import usable
from .fields import EULER_ANGLES, Field, Holds, path_of
from .frames import Frames
from .geodesy import Datum
from .joints import Absent, Joints
from .mounting import AXES, Mounted
from .validity import Reader, device_test, noise_reader, stating, validator

Signal = Input | Output
NO_VALUE = float("nan")  # this very object is an export's empty cell
_LARGEST_ANGLE = 1e6  # radians; drivers send far more to mean that they have none


def key_of(signal: Signal) -> str:
    return f"{'inputs' if isinstance(signal, Input) else 'outputs'}.{signal.name}"


def scaled(signal: Signal, raw: float) -> float:
    """In the model's unit. Raises Unreadable."""
    value = raw * signal.source.scale + signal.source.offset
    if not usable(value) or (abs(value) >= _LARGEST_ANGLE and getattr(signal, "wrap", False)):
        raise Unreadable(Cause.NOT_FINITE)
    return value


class Channel:
    def __init__(self, signal: Signal, joints: Joints, datum: Datum, frames: Frames) -> None:
        self.signal, self.is_input, source = signal, isinstance(signal, Input), signal.source
        self._joints, self._datum, self._frames, text = joints, datum, frames, source.field or ""
        own = Field(text, Holds.NUMBER, joints, datum, source.always_valid)
        self.fields = [(key_of(signal), own)]  # each with its key in the model file
        self._read: Reader = own.read
        self.mounted = None
        if text.rpartition(".")[2] in (*AXES, *EULER_ANGLES, *LOCAL_AXES):
            self.mounted = Mounted(text, joints, source.always_valid)
            if source.frame:
                self._read = partial(self.mounted.read, frames, source.frame)
        self._is_ours = self._validate = self._noise = None
        if source.valid:
            # Which device a message is from is asked first, so no other's can contest an index.
            self._is_ours = device_test(source.valid, partial(self._companion, "valid", None))
            self._validate = validator(source.valid, partial(self._companion, "valid", joints))
        self.has_met_device = not self._is_ours
        if source.stated_noise:
            self._noise = self._noise_reader(source.stated_noise.field, source.stated_noise.axes)
        # The first element on the field's path, which may have a stamp of its own.
        first = re.match(r"[^\[]*\[[^\]]*\](?=\.)", text)
        self.element = first and Field(first[0], Holds.ANYTHING, joints)

    def _companion(self, key: str, joints: Joints | None, text: str, is_text: bool) -> Reader:
        holds = Holds.TEXT if is_text else Holds.NUMBER
        field = Field(text, holds, joints or Joints(guarded=False), self._datum)
        self.fields.append((f"{key_of(self.signal)}: {key}", field))
        return field.read

    def _noise_reader(self, field: str, axes: tuple[str, ...]) -> Callable[[Any], float]:
        source, mounted = self.signal.source, self.mounted
        if (source.field, field) == ("range", "variance"):  # only since Iron
            return noise_reader(source, lambda message: getattr(message, "variance", 0.0))
        companion = partial(self._companion, "sigmas", self._joints, is_text=False)
        sizes = [noise_reader(source, stating(each, companion(each))) for each in axes or [field]]
        if not (mounted and axes):
            return sizes[0]
        # A turned axis is a weighted sum of the message's own, and so is its error.
        return lambda message: sum(
            abs(weight) * size(message)
            for weight, size in zip(mounted.weights.tolist(), sizes, strict=True)
            if abs(weight) > 1e-12
        )

    def read(self, message: Any) -> tuple[float, float]:
        """Its value and its stated noise. Raises Absent if the message is another publisher's, and
        Unreadable if it is our own device's and has no usable value."""
        if self._is_ours:
            if not self._is_ours(message):
                valid = self.signal.source.valid
                raise Absent(Cause.NOT_VALID, valid.text if valid else "", self.has_met_device)
            self.has_met_device = True
        if self._validate:  # first, so that a disowned fix cannot become the datum
            try:
                self._validate(message)
            except Unreadable:
                self._pass_over_other_joints(message)
                raise
        size = self._noise(message) if self._noise and not self.signal.source.frame else 0.0
        if (raw := self._read(message)) is NO_VALUE:
            raise Absent(Cause.NOT_FINITE, "", ever_found=True)
        if self._noise and self.signal.source.frame:  # it needs to know how the value was turned
            size = self._noise(message)
        return scaled(self.signal, float(raw)), size

    def _pass_over_other_joints(self, message: Any) -> None:
        if any(isinstance(key, str) for _, key in path_of(self.signal.source.field or "")):
            try:
                self._read(message)
            except Absent:
                raise
            except Unreadable:
                pass

    def advice(self, model: Model, message: Any) -> str:
        with suppress(Unreadable):
            if self.mounted and not self.signal.source.frame:
                return self.mounted.advice(model, self.signal, self._frames, message)
        return ""
