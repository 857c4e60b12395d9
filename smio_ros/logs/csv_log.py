"""A CSV log, read a row at a time."""

import csv
import itertools
import math
import re
import statistics
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial

from ..errors import SmioError
from ..messages.channel import Signal, scaled
from ..messages.decoder import Decoder
from ..messages.geodesy import Datum
from ..messages.validity import Reader, noise_reader, validator
from ..model.types import TIME_UNITS, Geodetic, Input, Model
from ..timing.drops import Cause, Drops, Unreadable
from ..timing.packet import Packet
from ..timing.timeline import SECOND, usable
from . import cells, units
from .csv_header import find_header
from .exported_topic import refuse_frames, unchecked
from .log import Record, Truth
from .row_message import Row, RowMessage
from .text_lines import TextLines

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # and not a spreadsheet's #DIV/0!
_HEADER_WITHIN = 50  # lines
_ROWS_TO_JUDGE = 1000  # the decimal mark, the order of dates and the unit of time
Values = dict[str, float]
_Checks = tuple[Reader | None, Callable[[object], float] | None]  # each takes a line and its row


@dataclass(frozen=True)
class CsvOptions:
    """The user's answers, for what a file leaves open."""

    time_unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None


class CsvLog:
    """One that is all an export of topics is replayed as their bag would be, with its times as
    those of arrival. Any other is a table, and they are its stamps."""

    def __init__(
        self, path: str, model: Model, options: CsvOptions, warn: Callable[[str], None] = print
    ) -> None:
        self.path = path
        self._model, self._lines, self._datum = model, TextLines(path), Datum(model.datum)
        self._header = header = find_header(
            list(itertools.islice(self._lines, _HEADER_WITHIN)), model, path
        )
        self._used = [header.time, *header.signals.values(), *header.truth.values()]
        self._used += [column for column in header.companions.values() if column is not None]
        self._used += [column for export in header.exports for column in export.columns]
        self.topics: Collection[str] = () if header.signals else [e.topic for e in header.exports]
        for export in header.exports:
            refuse_frames(path, model, export.signals)
            export.leave_out_missing(path, warn)
        self._longest_row = 0
        self._units_row: list[str] | None = None
        stated_unit = self._read_units(warn) or header.time_unit
        self._unit = options.time_unit or stated_unit or "s"
        first = list(itertools.islice(self._rows(), _ROWS_TO_JUDGE))
        if not first:
            raise SmioError(f"{path}: no rows below the header. Is it the right file?")
        if self._longest_row < header.named:
            warn(
                f"{path}:{header.line}: the header has {header.named} cells, but no row has over "
                f"{self._longest_row}. If a name has a '{header.delimiter}' in it, the columns "
                "after it are misread: put quotes round it."
            )
        marks = (cells.decimal_mark_shown_by(row[n]) for _, row in first for n in self._used)
        self._mark = options.decimal or next(filter(None, marks), None)
        orders = (cells.date_order_shown_by(row[header.time]) for _, row in first)
        self._date_order = options.date_order or next(filter(None, orders), None)
        self._by_clock = any(cells.is_clock_time(row[header.time]) for _, row in first)
        if self._unit not in TIME_UNITS and not self._by_clock:
            raise SmioError(f"{path}: time: unknown unit '{self._unit}'. Give --time-unit.")
        if not (options.time_unit or stated_unit):
            self._check_spacing(first)
        own = [signal for signal in model.signals if signal.name in header.signals]
        self._own = [(s, header.signals[s.name], *self._checks_of(s, warn)) for s in own]

    @property
    def progress(self) -> float:
        return self._lines.progress

    @property
    def datum(self) -> Geodetic | None:
        """A column of its own is in metres already, so only an export's fixes give one."""
        return self._datum.position if self._header.exports and self._model.uses_datum else None

    def _read_units(self, warn: Callable[[str], None]) -> str:
        """Checks the row of units, if there is one below the header. Returns that of time."""
        header = self._header
        for line, row in itertools.islice(self._rows(), 1):
            signals, truth = (
                {name: row[column] for name, column in columns.items()}
                for columns in (header.signals, header.truth)
            )
            if not units.is_row_of_units(row[header.time], [*signals.values(), *truth.values()]):
                break
            pairs = units.paired_units(self._model, signals, truth)
            for column, stated, unit in pairs:
                if unit and units.plain_unit(stated) != units.plain_unit(unit):
                    raise SmioError(
                        f"{self.path}:{line}: {column} is in {stated[:40]!r}, but the model has "
                        f"'{unit}'. Convert the column, give a 'scale', or spell the two alike."
                    )
            if unchecked := ", ".join(column for column, _, unit in pairs if not unit):
                warn(f"{self.path}:{line}: the model has no 'unit' to check for {unchecked}.")
            time = units.plain_unit(row[header.time])
            if time and header.time_unit not in (None, time):
                raise SmioError(f"{self.path}:{line}: time: the header has another unit. Keep one.")
            self._units_row = row
            return time
        return ""

    def _checks_of(self, signal: Signal, warn: Callable[[str], None]) -> _Checks:
        """Its `valid` and `sigmas`, where the log has columns for the fields that they read."""
        source, missing = signal.source, []

        def reader(field: str, is_text: bool = False) -> Reader:
            column = self._header.companions[signal.name, field]
            if column is None:
                missing.append(field)
                return lambda _: math.nan
            if is_text:
                return lambda place: place[1][column]
            return lambda place: self._number(place[0], field, place[1][column] or "nan")

        validate = source.valid and validator(source.valid, reader)
        if missing:
            validate = None
        noise = source.stated_noise and noise_reader(source, reader(source.stated_noise.field))
        if missing:
            warn(unchecked(self.path, missing[0], signal))
        return validate, noise

    def _rows(self, drops: Drops | None = None) -> Iterator[tuple[int, list[str]]]:
        header = self._header
        lines: Iterator[str] = itertools.islice(self._lines, header.line - 1, None)
        if header.delimiter == " ":
            lines = (line.strip() for line in lines)
        reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
        try:
            names = [cells.tidy(name) for name in next(reader)]
            for raw in reader:
                row, line = [cells.tidy(cell) for cell in raw], header.line - 1 + reader.line_num
                if not any(row) or row == names or _COMMENT.match(row[0]):
                    continue
                if any("\n" in row[n] for n in self._used if n < len(row)) or any(
                    cell.count(header.delimiter) >= header.width - 1 and "\n" in cell
                    for cell in row
                ):
                    raise csv.Error("a quote is never closed")
                self._longest_row = max(self._longest_row, len(row))
                if len(row) < header.width and self._lines.is_cut_short:
                    if drops:
                        drops.add(Cause.MALFORMED, f"{self.path}:{line} (cut short)")
                elif any(row[header.width :]):
                    raise SmioError(
                        f"{self.path}:{line}: {len(row)} cells, but the header has {header.width}. "
                        "If decimals have commas, separate the columns with semicolons."
                    )
                else:
                    row += [""] * (header.width - len(row))
                    if row != self._units_row:
                        yield line, row
        except csv.Error as error:
            line = header.line - 1 + reader.line_num
            raise SmioError(
                f"{self.path}:{line}: not valid CSV ({error}). Mend its quotes."
            ) from None

    def _stamp(self, line: int, row: list[str]) -> int:
        cell = row[self._header.time]
        try:
            if not cell:
                raise ValueError("empty. Fill it in, or delete the row")
            if self._by_clock:
                return cells.clock_time(cell, self._date_order)
            return cells.counted_time(cell, self._mark, self._unit)
        except ValueError as error:
            raise SmioError(f"{self.path}:{line}: time: {error}.") from None

    def _number(self, line: int, name: str, cell: str) -> float:
        try:
            return cells.number(cell, self._mark)
        except ValueError as error:
            raise SmioError(f"{self.path}:{line}: {name}: {error}.") from None

    def _check_spacing(self, first: list[tuple[int, list[str]]]) -> None:
        """Rows that are hundreds of steps apart are almost surely not timed in seconds."""
        stamps = [self._stamp(line, row) for line, row in first]
        gaps = [(b - a) / SECOND for a, b in itertools.pairwise(stamps) if b != a]
        if len(gaps) < 2:
            return
        gap, model = statistics.median_low(gaps), self._model
        if gap < 0:
            raise SmioError(f"{self.path}: time: the rows run backward. Sort them, oldest first.")
        too_close = model.fixed_step and gap < model.step / 500
        if not self._by_clock and (gap > 200 * model.step or too_close):
            raise SmioError(
                f"{self.path}: time: rows are {gap:g} apart and the model's step is {model.step:g} "
                "s, so the unit may not be seconds. Give --time-unit (s, ms, us or ns)."
            )

    def _row(self, line: int, row: list[str]) -> Row:
        def time(cell: str) -> int:
            try:
                return cells.counted_time(cell, self._mark, "s")
            except ValueError as error:
                raise SmioError(f"{self.path}:{line}: stamp: {error}.") from None

        return Row(row, partial(self._number, line), time)

    def _messages(self, line: int, row: list[str]) -> Iterator[tuple[str, RowMessage]]:
        for export in self._header.exports:
            if any(row[column] for column in export.columns):
                yield export.topic, export.message(self._row(line, row))

    def _decoders(self, drops: Drops) -> dict[str, Decoder]:
        """They read ahead, as in a bag."""
        exports = self._header.exports
        decoders = {each.topic: each.decoder(self._model, drops, self._datum) for each in exports}
        for line, row in self._rows():
            if not any(decoder.gains_by_survey for decoder in decoders.values()):
                break
            for topic, message in self._messages(line, row):
                decoders[topic].survey(message, self._stamp(line, row))
        for decoder in decoders.values():
            decoder.finish_survey()
        return decoders

    def records(self, drops: Drops) -> Iterator[Record]:
        decoders = self._decoders(drops)
        for line, row in self._rows(drops):
            time, own = self._stamp(line, row), self._own_columns(line, row, drops)
            packets = [
                packet
                for topic, message in self._messages(line, row)
                for packet in decoders[topic].decode(message, time)
            ]
            if not self.topics:
                for packet in packets:
                    for values, more in zip(
                        own, (packet.inputs, packet.outputs, packet.noises), strict=True
                    ):
                        values.update(more)
                packets = [Packet(self.path, time, 0, *own)]
            truth = {
                name: value
                for name, column in self._header.truth.items()
                if row[column] and usable(value := self._number(line, f"true_{name}", row[column]))
            }
            yield Record(packets[0] if packets else None, Truth(time, truth))
            yield from map(Record, packets[1:])

    def _own_columns(
        self, line: int, row: list[str], drops: Drops
    ) -> tuple[Values, Values, Values]:
        inputs, outputs, noises = Values(), Values(), Values()
        for signal, column, validate, noise in self._own:
            if row[column]:
                value, is_input = (
                    self._number(line, signal.name, row[column]),
                    isinstance(signal, Input),
                )
                if not is_input and math.isnan(value):
                    continue  # not measured
                try:
                    if validate:
                        validate((line, row))
                    value = scaled(signal, value)
                    if noise and (size := noise((line, row))):
                        noises[signal.name] = size
                except Unreadable as error:
                    drops.add(error.cause, error.at(f"{self.path}:{line}: {signal.name}"))
                    value = math.nan
                (inputs if is_input else outputs)[signal.name] = value
        return inputs, outputs, noises
