"""A CSV log, read a row at a time."""

import csv
import itertools
import math
import os
import re
import statistics
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import TextIO

from ..errors import SmioError
from ..files import LEGACY_BYTES, encoding_of
from ..messages.decoder import Signal, key_of
from ..messages.validity import Reader, noise_reader, validator
from ..model.types import TIME_UNITS, Geodetic, Input, Model
from ..timing.drops import Cause, Drops, Unreadable
from ..timing.packet import Packet
from ..timing.timeline import SECOND, usable
from . import cells, units
from .csv_header import find_header
from .log import Record, Truth

LONGEST_LINE = 1_000_000  # characters
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # and not a spreadsheet's #DIV/0!
_HEADER_WITHIN = 50  # lines
_ROWS_TO_JUDGE = 1000  # the decimal mark, the order of dates and the unit of time
_Checks = tuple[Reader | None, Callable[[object], float] | None]  # each takes a line and its row


@dataclass(frozen=True)
class CsvOptions:
    """The user's answers, for what a file leaves open."""

    time_unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None


class CsvLog:
    topics: Collection[str] = ()
    datum: Geodetic | None = None  # its positions are in metres already

    def __init__(
        self, path: str, model: Model, options: CsvOptions, warn: Callable[[str], None] = print
    ) -> None:
        self.path = path
        self.progress = 0.0
        self._model = model
        self._cut_short = False
        self._header = header = find_header(
            list(itertools.islice(self._lines(), _HEADER_WITHIN)), model, path
        )
        self._used = [header.time, *header.signals.values(), *header.truth.values()]
        self._used += [column for column in header.companions.values() if column is not None]
        self._units_row: list[str] | None = None
        stated_unit = self._read_units(warn) or header.time_unit
        self._unit = options.time_unit or stated_unit or "s"
        first = list(itertools.islice(self._rows(), _ROWS_TO_JUDGE))
        if not first:
            raise SmioError(f"{path}: no rows below the header. Is it the right file?")
        marks = (cells.decimal_mark_shown_by(row[n]) for _, row in first for n in self._used)
        self._mark = options.decimal or next(filter(None, marks), None)
        orders = (cells.date_order_shown_by(row[header.time]) for _, row in first)
        self._date_order = options.date_order or next(filter(None, orders), None)
        self._by_clock = any(cells.is_clock_time(row[header.time]) for _, row in first)
        if self._unit not in TIME_UNITS and not self._by_clock:
            raise SmioError(f"{path}: time: unknown unit '{self._unit}'. Give --time-unit.")
        if not (options.time_unit or stated_unit):
            self._check_spacing(first)
        self._checks = {signal.name: self._checks_of(signal, warn) for signal in model.signals}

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
            warn(
                f"{self.path}: no column '{missing[0]}', so each value of {key_of(signal)} is "
                "taken as the log has it, within its 'noise'. Add the column to check it."
            )
        return validate, noise

    def _open(self) -> TextIO:
        with open(self.path, "rb") as file:
            encoding = encoding_of(file.read(256))
        return open(self.path, encoding=encoding, errors=LEGACY_BYTES, newline="")

    def _lines(self) -> Iterator[str]:
        try:
            size = max(1, os.path.getsize(self.path))
            with self._open() as file:
                for count, line in enumerate(iter(lambda: file.readline(LONGEST_LINE), ""), 1):
                    if len(line) == LONGEST_LINE or "\0" in line.rstrip("\0"):
                        raise SmioError(
                            f"{self.path}:{count}: not CSV text, nor a bag. Is it the log?"
                        )
                    if count % 64 == 0:
                        self.progress = file.buffer.tell() / size
                    self._cut_short = not line.endswith(("\n", "\r"))
                    yield line.rstrip("\0\x1a")
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or "bad encoding"
            raise SmioError(f"{self.path}: cannot read it ({reason}). Check the path.") from None

    def _rows(self, drops: Drops | None = None) -> Iterator[tuple[int, list[str]]]:
        header = self._header
        lines: Iterator[str] = itertools.islice(self._lines(), header.line - 1, None)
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
                if len(row) < header.width and self._cut_short:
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

    def records(self, drops: Drops) -> Iterator[Record]:
        header = self._header
        signals = [(s, header.signals[s.name], isinstance(s, Input)) for s in self._model.signals]
        for line, row in self._rows(drops):
            inputs: dict[str, float] = {}
            outputs: dict[str, float] = {}
            noises: dict[str, float] = {}
            for signal, column, is_input in signals:
                if row[column]:
                    value = self._number(line, signal.name, row[column])
                    if not is_input and math.isnan(value):
                        continue  # not measured
                    value = value * signal.source.scale + signal.source.offset
                    validate, noise = self._checks[signal.name]
                    try:
                        if validate:
                            validate((line, row))
                        if not usable(value):
                            raise Unreadable(Cause.NOT_FINITE)
                        if noise and (size := noise((line, row))):
                            noises[signal.name] = size
                    except Unreadable as error:
                        drops.add(error.cause, error.at(f"{self.path}:{line}: {signal.name}"))
                        value = math.nan
                    (inputs if is_input else outputs)[signal.name] = value
            truth = {
                name: value
                for name, column in header.truth.items()
                if row[column] and usable(value := self._number(line, f"true_{name}", row[column]))
            }
            stamp = self._stamp(line, row)
            yield Record(Packet(self.path, stamp, 0, inputs, outputs, noises), Truth(stamp, truth))
