"""Messages of one topic to packets, as the model's sources describe."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ..errors import SmioError
from ..model.types import Input, Model, Output
from ..timing.drops import Cause, Drops, Unreadable
from ..timing.packet import UNREADABLE, Packet
from ..timing.timeline import SECOND, usable
from .fields import Field, Holds, field_names, path_of
from .geodesy import Datum
from .joints import Absent, Joints
from .stamps import Stamps
from .validity import Reader, noise_reader, validator

Signal = Input | Output
_PATIENCE = 2 * SECOND  # for the publisher that lists a joint to have its turn


def key_of(signal: Signal) -> str:
    return f"{'inputs' if isinstance(signal, Input) else 'outputs'}.{signal.name}"


def signals_by_topic(model: Model) -> dict[str, list[Signal]]:
    topics: dict[str, list[Signal]] = {}
    for signal in model.signals:
        if signal.source.topic is None:
            raise SmioError(
                f"{model.path}: {key_of(signal)}: has no topic and field, so it can be read only "
                "from CSV. Add them, as in 'topic: /odom, field: twist.twist.linear.x'."
            )
        topics.setdefault(signal.source.topic, []).append(signal)
    if not topics:
        raise SmioError(f"{model.path}: outputs: there is nothing to listen to. Add an output.")
    return topics


def declared_type(signals: list[Signal]) -> str | None:
    return next((signal.source.type for signal in signals if signal.source.type), None)


def _is_of_others(signal: Signal, read: Reader, message: Any) -> bool:
    """Whether the signal is of a named joint, which the message does not list."""
    if any(isinstance(key, str) for _, key in path_of(signal.source.field or "")):
        try:
            read(message)
        except Unreadable as error:
            return isinstance(error, Absent)
    return False


class _Channel(NamedTuple):
    """How one signal is read."""

    signal: Signal
    is_input: bool
    validate: Reader | None
    noise: Callable[[Any], float] | None
    read: Reader
    scale: float
    offset: float


class Decoder:
    def __init__(
        self,
        model: Model,
        topic: str,
        signals: list[Signal],
        drops: Drops,
        datum: Datum | None = None,
    ) -> None:
        """The decoders of one run must share their `datum`."""
        self.topic = topic
        self.signals = signals
        self.place = f"{model.path}: {key_of(signals[0])}: type"
        self._model = model
        self._drops = drops
        self._datum = datum or Datum(model.datum)
        self._joints = Joints()
        self._stamps = Stamps([signal.source for signal in signals])
        self._fields: list[tuple[str, Field]] = []  # each with its key in the model file
        self._channels = [self._channel(signal) for signal in signals]
        self._timed = next((s for s in signals if s.source.stamp != "header"), signals[0])
        if self._stamps.field:
            self._fields.append((f"{key_of(self._timed)}: stamp", self._stamps.field))
        self._checked = False
        self._waiting_since: float | None = None  # for a joint that no message has listed

    def _channel(self, signal: Signal) -> _Channel:
        source, stated = signal.source, signal.source.stated_noise
        own = Field(
            source.field or "", Holds.NUMBER, self._joints, self._datum, source.always_valid
        )
        self._fields.append((key_of(signal), own))

        def companion(key: str, text: str, is_text: bool = False) -> Reader:
            field = Field(text, Holds.TEXT if is_text else Holds.NUMBER, self._joints, self._datum)
            self._fields.append((f"{key_of(signal)}: {key}", field))
            return field.read

        validate = validator(source.valid, partial(companion, "valid")) if source.valid else None
        noise = None
        if stated and (source.field, stated.field) == ("range", "variance"):  # only since Iron
            noise = noise_reader(source, lambda message: getattr(message, "variance", 0.0))
        elif stated:
            noise = noise_reader(source, companion("sigmas", stated.field))
        is_input = isinstance(signal, Input)
        return _Channel(signal, is_input, validate, noise, own.read, source.scale, source.offset)

    @property
    def guesses(self) -> bool:
        """Whether an index stands for a joint that another publisher may yet contest."""
        return any(j.joint is not None and not j.doubt for j in self._joints.indexed.values())

    @property
    def retractions(self) -> int:
        """How many such guesses have proved ambiguous. What they read may have been wrong."""
        return sum([bool(each.doubt) for each in self._joints.indexed.values()])

    def _blamed(self, key: str, message: Any, error: SmioError) -> SmioError:
        kind = type(message).__name__.rpartition("__")[2]
        return SmioError(f"{self._model.path}: {key}: {self.topic} ({kind}): {error}")

    def check_type(self, found: str, example: Any = None) -> None:
        """Raises SmioError if the model names another type than the one `found`."""
        wanted = declared_type(self.signals)
        if wanted and wanted != found:
            fields = f" Its fields are: {', '.join(field_names(example))}." if example else ""
            raise SmioError(
                f"{self.place}: {self.topic} is {found}, not {wanted}. Correct the type, or leave "
                f"it out.{fields}"
            )

    def check_fields(self, message: Any) -> None:
        for key, field in self._fields:
            try:
                field.check(message)
            except SmioError as error:
                raise self._blamed(key, message, error) from None
        self._checked = True

    @property
    def gains_by_survey(self) -> bool:
        """Whether later messages can bear on the meaning of earlier ones."""
        if not self._checked:
            return self._stamps.lacks_unit or any("[" in field.text for _, field in self._fields)
        return self._stamps.lacks_unit or not self._joints.are_settled

    def survey(self, message: Any, arrival: int) -> None:
        """Learn the joints and the stamp's unit from a recording, before any of it is decoded."""
        datum, drops, self._drops = self._datum.position, self._drops, Drops(lambda *_: None)
        try:
            self.decode(message, arrival)
        finally:
            self._datum.position, self._drops = datum, drops
        self._waiting_since = -math.inf

    def finish_survey(self) -> None:
        for joint in self._joints.indexed.values():
            joint.rewind()
        if self._stamps.lacks_unit and self._checked:
            raise SmioError(
                f"{self._model.path}: {key_of(self._timed)}: stamp: the unit of "
                f"'{self._timed.source.stamp}' is not plain from the arrival times of "
                f"{self.topic}. Give 'stamp_unit': s, ms, us or ns."
            )

    def decode(self, message: Any, arrival: int) -> Packet:
        if not self._checked:
            self.check_fields(message)
        inputs: dict[str, float] = {}
        outputs: dict[str, float] = {}
        noises: dict[str, float] = {}
        for signal, is_input, validate, noise, read, scale, offset in self._channels:
            try:
                if validate:  # first, so that a disowned fix cannot become the datum
                    validate(message)
                size = noise(message) if noise else 0.0
                value = float(read(message)) * scale + offset
                if not usable(value):
                    raise Unreadable(Cause.NOT_FINITE)
                if size:
                    noises[signal.name] = size
            except Absent as error:  # it is another publisher's message, and says nothing of this
                if not error.ever_found and self._has_waited(arrival):
                    self._drop(error, signal.source.field)
                continue
            except Unreadable as error:
                if error.cause is Cause.NOT_VALID and _is_of_others(signal, read, message):
                    continue
                self._drop(error, signal.source.field)
                value = math.nan
            except SmioError as error:
                raise self._blamed(key_of(signal), message, error) from None
            (inputs if is_input else outputs)[signal.name] = value
        try:
            stamp = self._stamps.read(message, arrival)
        except Unreadable as error:
            self._drop(error, self._timed.source.stamp)
            return Packet(self.topic, UNREADABLE, arrival, dict.fromkeys(inputs, math.nan), {})
        packet = Packet(self.topic, stamp, arrival, inputs, outputs, noises)
        offset = self._stamps.offset
        return packet._replace(offset=offset) if offset and stamp is None else packet

    def _has_waited(self, arrival: int) -> bool:
        if self._waiting_since is None:
            self._waiting_since = arrival
        return abs(arrival - self._waiting_since) > _PATIENCE

    def _drop(self, error: Unreadable, field: str | None) -> None:
        self._drops.add(error.cause, error.at(f"{self.topic} {field}"))
