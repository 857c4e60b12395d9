"""Messages of one topic to packets, as the model's sources describe."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import SmioError
from ..model.types import Input, Model, Output
from ..observer.history.timeline import SECOND, usable
from .drops import Cause, Drops
from .fields import Field, Unreadable, field_names
from .packet import Packet

Signal = Input | Output


def nanoseconds(stamp: Any) -> int:
    return int(stamp.sec) * SECOND + int(stamp.nanosec)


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


class Decoder:
    def __init__(self, model: Model, topic: str, signals: list[Signal], drops: Drops) -> None:
        self.topic = topic
        self.signals = signals
        self.place = f"{model.path}: {key_of(signals[0])}: type"
        self._model = model
        self._drops = drops
        self._fields = [
            (signal, Field(signal.source.field or ""), isinstance(signal, Input))
            for signal in signals
        ]
        self._by_arrival = any(signal.source.stamp == "arrival" for signal in signals)
        self._checked = False

    @contextmanager
    def _blamed(self, signal: Signal, message: Any) -> Iterator[None]:
        try:
            yield
        except SmioError as error:
            kind = type(message).__name__.rpartition("__")[2]
            raise SmioError(
                f"{self._model.path}: {key_of(signal)}: {self.topic} ({kind}): {error}"
            ) from None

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
        for signal, field, _ in self._fields:
            with self._blamed(signal, message):
                field.check(message)

    def decode(self, message: Any, arrival: int) -> Packet:
        if not self._checked:
            self.check_fields(message)
            self._checked = True
        inputs: dict[str, float] = {}
        outputs: dict[str, float] = {}
        for signal, field, is_input in self._fields:
            try:
                value = field.read(message) * signal.source.scale + signal.source.offset
                if not usable(value):
                    raise Unreadable(Cause.NOT_FINITE)
            except Unreadable as error:
                where = f"{self.topic} {signal.source.field}"
                if error.cause is Cause.MISSING_JOINT:
                    self._drops.add(error.cause, f"{where} (among {', '.join(field.joints_seen)})")
                    continue  # it is another publisher's message, and says nothing of this joint
                self._drops.add(error.cause, where)
                value = math.nan
            except SmioError:
                with self._blamed(signal, message):
                    raise
            (inputs if is_input else outputs)[signal.name] = value
        return Packet(self.topic, self._stamp(message), arrival, inputs, outputs)

    def _stamp(self, message: Any) -> int | None:
        stamp = getattr(getattr(message, "header", message), "stamp", None)
        if self._by_arrival or stamp is None or not hasattr(stamp, "nanosec"):
            return None
        return nanoseconds(stamp)
