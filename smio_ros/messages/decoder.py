"""Messages of one topic to packets, as the model's sources describe."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ..errors import SmioError
from ..model.types import Model
from ..timing.drops import Drops, Unreadable
from ..timing.packet import UNREADABLE, Packet
from ..timing.timeline import SECOND
from .channel import Channel, Signal, key_of
from .fields import field_names
from .frames import Frames
from .geodesy import Datum
from .joints import Absent, Joints
from .stamps import Stamps

Values = Mapping[str, float]
_PATIENCE = 2 * SECOND  # for the publisher that lists a joint to have its turn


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


class Decoder:
    def __init__(
        self,
        model: Model,
        topic: str,
        signals: list[Signal],
        drops: Drops,
        datum: Datum | None = None,
        frames: Frames | None = None,
    ) -> None:
        """The decoders of one run must share their `datum` and `frames`."""
        self.topic = topic
        self.signals = signals
        self.place = f"{model.path}: {key_of(signals[0])}: type"
        self._model = model
        self._drops = drops
        self._datum = datum or Datum(model.datum)
        self._joints = Joints()
        self._stamps = Stamps([signal.source for signal in signals])
        self._frames, self._advised = frames or Frames(), dict[str, int | None]()
        self._channels = [Channel(s, self._joints, self._datum, self._frames) for s in signals]
        self._fields = [field for channel in self._channels for field in channel.fields]
        self._timed = next((s for s in signals if s.source.stamp != "header"), signals[0])
        if self._stamps.field:
            self._fields.append((f"{key_of(self._timed)}: stamp", self._stamps.field))
        self._checked, self._has_own_stamp = False, True
        self._waiting_since: float | None = None  # for a joint that no message has listed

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
        # A message with no stamp of its own, as on /tf, may have one in each element.
        self._has_own_stamp = self._stamps.is_of_whole(message)

    @property
    def gains_by_survey(self) -> bool:
        """Whether later messages can bear on the meaning of earlier ones."""
        if not all(channel.has_met_device for channel in self._channels):
            return True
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

    def decode(self, message: Any, arrival: int) -> list[Packet]:
        """A packet for each stamp in the message. There is none if it is another publisher's."""
        if not self._checked:
            self.check_fields(message)
        # By the part of the message that has their stamp: that part, and its packet's values.
        found: dict[int, tuple[Any, dict[str, float], dict[str, float], dict[str, float]]] = {}
        for channel in self._channels:
            signal, timed = channel.signal, message
            try:
                value, size = self._read(channel, message)
            except Absent as error:
                if not error.ever_found and self._has_waited(arrival):
                    self._drop(error, signal.source.field)
                continue
            if channel.element and not self._has_own_stamp:
                with suppress(Unreadable):
                    timed = channel.element.read(message)
            key = id(message) if timed is message else self._stamps.read(timed, arrival) or 0
            _, inputs, outputs, noises = found.setdefault(key, (timed, {}, {}, {}))
            (inputs if channel.is_input else outputs)[signal.name] = value
            if size:
                noises[signal.name] = size
            if self._frames.changes and value == value:
                self._advise(channel, message)
        return [self._packet(arrival, *each) for each in found.values()]

    def _read(self, channel: Channel, message: Any) -> tuple[float, float]:
        try:
            return channel.read(message)
        except Absent:
            raise
        except Unreadable as error:
            self._drop(error, channel.signal.source.field)
            return math.nan, 0.0
        except SmioError as error:
            raise self._blamed(key_of(channel.signal), message, error) from None

    def _packet(
        self, arrival: int, timed: Any, inputs: Values, outputs: Values, noises: Values
    ) -> Packet:
        try:
            stamp = self._stamps.read(timed, arrival)
        except Unreadable as error:
            self._drop(error, self._timed.source.stamp)
            return Packet(self.topic, UNREADABLE, arrival, dict.fromkeys(inputs, math.nan), {})
        offset = self._stamps.offset if stamp is None else 0
        return Packet(self.topic, stamp, arrival, inputs, outputs, noises, offset)

    def _advise(self, channel: Channel, message: Any) -> None:
        """Look at the mounting whenever the transforms have changed, until there was a warning."""
        key = key_of(channel.signal)
        if self._advised.get(key, 0) not in (None, self._frames.changes):
            advice = channel.advice(self._model, message)
            self._advised[key] = None if advice else self._frames.changes
            if advice:
                self._frames.warn(f"{self._model.path}: {key}: {advice}.")

    def _has_waited(self, arrival: int) -> bool:
        if self._waiting_since is None:
            self._waiting_since = arrival
        return abs(arrival - self._waiting_since) > _PATIENCE

    def _drop(self, error: Unreadable, field: str | None) -> None:
        self._drops.add(error.cause, error.at(f"{self.topic} {field}"))
