"""A topic in a CSV export. Its rows go through the same decoder as its messages would."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..errors import SmioError
from ..messages.channel import Signal, key_of
from ..messages.decoder import Decoder
from ..messages.fields import Field, Holds
from ..messages.geodesy import Datum
from ..messages.validity import companions
from ..model.types import Model
from ..timing.drops import Drops
from .export_columns import columns_of, shape_of
from .row_message import Row, RowMessage


class ExportedTopic:
    def __init__(self, topic: str, signals: list[Signal], names: Sequence[str]) -> None:
        self.topic, self.signals, self.columns = topic, signals, columns_of(topic, names)
        self._shape = shape_of(self.columns, signals)
        self._example = self.message(Row(["0"] * len(names), lambda *_: 0.0, lambda _: 0))

    def message(self, row: Row) -> RowMessage:
        return RowMessage(row, self._shape)

    def has(self, field: str) -> bool:
        try:
            Field(field, Holds.ANYTHING).check(self._example)
        except SmioError:
            return False
        return True

    def leave_out_missing(self, path: str, warn: Callable[[str], None]) -> None:
        """An export may lack the fields that some keys read. Those keys then have no effect."""
        for index, signal in enumerate(self.signals):
            source = signal.source
            if lacking := [name for name in companions(source) if not self.has(name)]:
                warn(unchecked(path, lacking[0], signal))
                stated = source.stated_noise
                is_valid_lost = set(lacking) - {stated and stated.field}
                source = replace(
                    source,
                    valid=None if is_valid_lost else source.valid,
                    stated_noise=stated if stated and stated.field not in lacking else None,
                )
            if source.stamp not in ("header", "arrival") and not self.has(source.stamp):
                source = replace(source, stamp="arrival")
            self.signals[index] = replace(signal, source=source)

    def decoder(self, model: Model, drops: Drops, datum: Datum) -> Decoder:
        decoder = Decoder(model, self.topic, self.signals, drops, datum)
        decoder.check_fields(self._example)
        return decoder


def unchecked(path: str, field: str, signal: Signal) -> str:
    return (
        f"{path}: no column '{field}', so each value of {key_of(signal)} is taken as the log has "
        "it, within its 'noise'. Add the column to check it."
    )


def refuse_frames(path: str, model: Model, signals: Sequence[Signal]) -> None:
    if turned := [signal for signal in signals if signal.source.frame]:
        raise SmioError(
            f"{path}: {key_of(turned[0])} of {model.path} has a 'frame', which needs /tf_static, "
            "and an export has none. Replay the bag."
        )
