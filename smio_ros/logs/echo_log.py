"""The output of `ros2 topic echo --csv`, whose columns follow from the model's `type`."""

import itertools
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore

from ..errors import SmioError
from ..messages.decoder import Decoder, declared_type
from ..messages.geodesy import Datum
from ..model.types import Geodetic, Model
from ..timing.drops import Cause, Drops
from ..timing.packet import UNREADABLE
from . import cells
from .bags.definitions import with_installed
from .exported_topic import refuse_frames
from .log import Record
from .row_message import Cell, Row, RowMessage, Shape
from .text_lines import TextLines

_FIRST_LINES = 5  # before which it may have printed warnings


class _Misfit(Exception):
    """The row is no message of this type, or not with sequences of that length."""


class _Walk:
    """Lays a type over a row's cells. No lengths are printed, so all sequences must have the same
    one, except that an empty sequence is one empty cell."""

    def __init__(self, types: Any, row: list[str], length: int) -> None:
        self._types, self._row, self._length, self.taken = types, row, length, 0

    def shape(self, kind: Nodetype, detail: Any) -> Shape:
        if kind == Nodetype.NAME:
            return {name: self.shape(*form) for name, form in self._types[detail][1]}
        if self.taken >= len(self._row):
            raise _Misfit
        if kind == Nodetype.SEQUENCE and not self._row[self.taken]:
            self.taken += 1
            return []
        if kind != Nodetype.BASE:
            count = detail[1] if kind == Nodetype.ARRAY else self._length
            return [self.shape(*detail[0]) for _ in range(count)]
        cell, self.taken = self._row[self.taken], self.taken + 1
        is_text = detail[0] == "string" or cell.startswith("b'")
        if not is_text:
            try:
                cells.number(cell, ".")
            except ValueError:
                raise _Misfit from None
        return Cell(self.taken - 1, is_text)


class EchoLog:
    topics: Collection[str] = ()  # it has no times of arrival

    def __init__(self, path: str, model: Model, topic: str, kind: str) -> None:
        self.path, self._model, self._topic, self._kind = path, model, topic, kind
        self._lines, self._datum, self._length = TextLines(path), Datum(model.datum), 1
        releases = (get_typestore(each) for each in (Stores.ROS2_JAZZY, Stores.ROS2_HUMBLE))
        self._releases = [with_installed(store, kind).fielddefs for store in releases]

    @staticmethod
    def if_it_is_one(path: str, model: Model) -> "EchoLog | None":
        topics, kind = {s.source.topic for s in model.signals}, declared_type([*model.signals])
        if kind and len(topics) == 1 and (topic := topics.pop()):
            with suppress(SmioError):  # the type is not known here
                log = EchoLog(path, model, topic, kind)
                if any(log._shape(row) for _, row in itertools.islice(log._rows(), _FIRST_LINES)):
                    return log
        return None

    @property
    def progress(self) -> float:
        return self._lines.progress

    @property
    def datum(self) -> Geodetic | None:
        return self._datum.position if self._model.uses_datum else None

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        rows = ((n, line.strip().split(",")) for n, line in enumerate(self._lines, 1))
        return ((n, row) for n, row in rows if any(row) and row != ["---"])

    def _shape(self, row: list[str]) -> Shape:
        for length, types in itertools.product((self._length, *range(1, len(row))), self._releases):
            with suppress(_Misfit):
                walk = _Walk(types, row, length)
                shape = walk.shape(Nodetype.NAME, self._kind)
                if walk.taken == len(row):
                    self._length = length
                    return shape
        return None

    def records(self, drops: Drops) -> Iterator[Record]:
        model, signals = self._model, [*self._model.signals]
        refuse_frames(self.path, model, signals)
        decoder, has_begun = Decoder(model, self._topic, signals, drops, self._datum), False
        for line, row in self._rows():
            shape = self._shape(row)
            if self._lines.is_cut_short:  # its last number may lack some digits
                drops.add(Cause.MALFORMED, f"{self.path}:{line} (cut short)")
            elif not (shape or has_begun) and len(row) > 1:  # a warning has no commas
                drops.add(Cause.MALFORMED, f"{self.path}:{line}")
            elif shape:
                has_begun = True
                own = Row(
                    row,
                    lambda _, cell: cells.number(cell, "."),
                    partial(cells.counted_time, mark=".", unit="s"),
                )
                for packet in decoder.decode(RowMessage(own, shape), 0):
                    if packet.stamp in (None, UNREADABLE):
                        raise SmioError(
                            f"{self.path}:{line}: this {self._kind} has no stamp, and the file has "
                            "no times of arrival. Give 'stamp' and 'stamp_unit', or record a bag."
                        )
                    yield Record(packet)
            elif has_begun:
                raise SmioError(
                    f"{self.path}:{line}: these {len(row)} cells are no {self._kind} whose lists "
                    "have one length. Echo it again with --full-length, or record a bag."
                )
