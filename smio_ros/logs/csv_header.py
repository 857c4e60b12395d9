"""Finding a CSV log's header, its delimiter, and the column of each signal."""

import csv
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import SmioError, suggest
from ..messages.channel import Signal, key_of
from ..messages.fields import path_of
from ..messages.validity import companions
from ..model.types import TIME_UNITS, Model
from .exported_topic import ExportedTopic
from .units import plain_unit

_DELIMITERS = (",", ";", "\t", "|", " ")
_TIME_NAMES = ("time", "__time", "timestamp", "time_stamp", "stamp", "datetime", "date_time", "t")
_UNIT = re.compile(r"(.*?)[\s_]*[(\[]([^()\[\]]*)[)\]]")


class Header(NamedTuple):
    line: int  # counted from 1
    delimiter: str
    width: int
    named: int  # the width without empty cells at the end
    time: int
    time_unit: str | None  # if the header states it
    signals: dict[str, int]  # those that have a column of their own
    exports: list[ExportedTopic]  # the topics of the others
    truth: dict[str, int]
    companions: dict[tuple[str, str], int | None]  # by signal and field, for `valid` and `sigmas`


def _plain(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lstrip("'#%\ufeff").strip().casefold())


def _time_column(names: Sequence[str], path: str) -> tuple[int, str | None] | None:
    for wanted in _TIME_NAMES:
        found: list[tuple[int, str | None]] = []
        for column, name in enumerate(map(_plain, names)):
            unit = plain_unit(name[len(wanted) + 1 :])
            if name == wanted:
                found.append((column, None))
            elif (match := _UNIT.fullmatch(name)) and match[1] == wanted:
                found.append((column, plain_unit(match[2])))
            elif name.startswith(f"{wanted}_") and unit in TIME_UNITS:
                found.append((column, unit))
        if len(found) > 1:
            raise SmioError(f"{path}: two columns are called '{wanted}'. Remove or rename one.")
        if found:
            return found[0]
    return None


def _column(names: Sequence[str], wanted: str, unit: str, path: str) -> int | None:
    """An exact match, else one in another letter case, else one with the right unit in brackets."""
    exact = [name.strip().lstrip("'") for name in names]
    labelled = [_UNIT.fullmatch(name) for name in exact]
    for matches in (
        [name == wanted for name in exact],
        [_plain(name) == _plain(wanted) for name in exact],
        [
            bool(m and _plain(m[1]) == _plain(wanted) and plain_unit(m[2]) == plain_unit(unit))
            for m in labelled
        ],
    ):
        if sum(matches) > 1:
            raise SmioError(f"{path}: two columns are called '{wanted}'. Remove or rename one.")
        if any(matches):
            return matches.index(True)
    return None


def _exported_names(topic: str | None, field: str | None) -> list[str]:
    """As PlotJuggler names a field."""
    if not (topic and field):
        return []
    parts = "/".join(name if key is None else f"{name}[{key}]" for name, key in path_of(field))
    joint = re.sub(r"(\w+)\[([^\]\d][^\]]*)\]", r"\2/\1", parts)
    return [f"{topic}/{parts}", f"{topic}/{joint}"]


def _first_column(names: Sequence[str], wanted: list[str], unit: str, path: str) -> int | None:
    columns = (_column(names, candidate, unit, path) for candidate in wanted)
    return next((column for column in columns if column is not None), None)


def _as_exported(names: Sequence[str], topic: str, signals: list[Signal], path: str) -> list[str]:
    """Undoes what people do to a topic's column names: letter case, spaces, a unit in brackets."""
    start = f"{_plain(topic)}/"
    spelled = [
        f"{topic}/{plain[len(start) :]}"
        if (plain := _plain(name)).startswith(start) and not name.strip().startswith(topic)
        else name
        for name in names
    ]
    for signal in signals:
        others = [(field, "", [field]) for field in companions(signal.source)]
        for field, unit, bare in [(signal.source.field, signal.unit, []), *others]:
            if own := _exported_names(topic, field):
                column = _first_column(names, own + bare, unit, path)
                if column is not None and spelled[column] not in own:
                    spelled[column] = own[-1]
    return spelled


def _rejoined(cells: list[str], delimiter: str) -> list[str]:
    """An export's header does not quote a name such as `covariance[0,0]`."""
    names: list[str] = []
    for cell in cells:
        if names and re.search(r"\[\d+$", names[-1]) and re.match(r"\d+\]", cell):
            names[-1] += delimiter + cell
        else:
            names.append(cell)
    return names


def find_header(lines: Sequence[str], model: Model, path: str) -> Header:
    """Of the first lines, split at each usual delimiter, the one that names the most columns."""
    best: tuple[int, int, str, list[str]] | None = None
    wanted = {_plain(signal.source.column) for signal in model.signals} | {*_TIME_NAMES}
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            try:
                names = next(
                    csv.reader([line.strip("\r\n ")], delimiter=delimiter, skipinitialspace=True),
                    [],
                )
            except csv.Error:
                continue
            plain = {re.sub(r"_*[(\[].*|_(m|u|n)?s$", "", _plain(name[:200])) for name in names}
            plain |= {_plain(name[:200]) for name in names}
            score = 2 * len(plain & wanted) + (delimiter != " ") * (len(names) > 1)
            if plain & wanted and (best is None or score > best[0]):
                best = (
                    score,
                    number,
                    delimiter,
                    [name[:200] for name in _rejoined(names, delimiter)],
                )
    if best is None:
        raise SmioError(
            f"{path}: no header in its first lines. A CSV log needs a row that names 'time' and "
            f"each of: {', '.join(signal.source.column for signal in model.signals)}. For the "
            "output of 'ros2 topic echo --csv', the model must have that one topic, and its 'type'."
        )
    return _read_header(*best[1:], model, path)


def _read_header(line: int, delimiter: str, names: list[str], model: Model, path: str) -> Header:
    place, shown = f"{path}:{line}", [name.strip() for name in names if name.isprintable()]
    signals, beside, exported = {}, {}, dict[str, list[Signal]]()
    for signal in model.signals:
        source = signal.source
        if (column := _column(names, source.column, signal.unit, place)) is not None:
            signals[signal.name] = column
            for field in companions(source):
                wanted = [*_exported_names(source.topic, field), field]
                beside[signal.name, field] = _first_column(names, wanted, "", place)
        else:
            exported.setdefault(source.topic or "", []).append(signal)
    exports = [
        ExportedTopic(topic, each, _as_exported(names, topic, each, place))
        for topic, each in exported.items()
    ]
    for export in exports:
        for signal in export.signals:
            if not (export.topic and export.has(signal.source.field or "")):
                raise SmioError(
                    f"{place}: no column '{signal.source.column}' for {key_of(signal)}. "
                    f"{suggest(signal.source.column, shown, 'columns')} Rename one, or set "
                    "'column'."
                )
    for first, second in itertools.combinations([s for s in model.signals if s.name in signals], 2):
        spellings = {first.source.column, second.source.column}
        if signals[first.name] == signals[second.name] and len(spellings) > len(
            {*map(_plain, spellings)}
        ):
            raise SmioError(
                f"{place}: '{names[signals[first.name]]}' could be {first.name} or "
                f"{second.name}. Give each a column, in its own letter case."
            )
    time = _time_column(
        ["" if n in signals.values() else name for n, name in enumerate(names)], place
    )
    if time is None:
        raise SmioError(f"{place}: no column 'time'. {suggest('time', shown, 'columns')}")
    truth = {v.name: _column(names, f"true_{v.name}", v.unit, place) for v in model.reported}
    known = {name: column for name, column in truth.items() if column is not None}
    named = max(n for n, name in enumerate(names, 1) if name.strip())
    return Header(line, delimiter, len(names), named, *time, signals, exports, known, beside)
