"""Units as a log's header writes them, and whether they are the model's."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress

from ..model.types import Input, Model, Output
from . import cells

_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec millis millisecond milliseconds",
    "us": "usec \N{GREEK SMALL LETTER MU}s microsecond microseconds",
    "ns": "nsec nanosecond nanoseconds",
    "m": "meter meters metre metres",
    "rad": "radian radians",
    "deg": "degree degrees",
}
_USUAL = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}


def plain_unit(text: str) -> str:
    """One spelling for `N m`, `[Nm]` and `N·m`, or for `m/s^2` and `m s-2`. Empty for `-`."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().strip("()[] ")
    text = re.sub(r"[^\W\d_]+", lambda word: _USUAL.get(word[0], word[0]), text)
    text = re.sub(r"[\^{}]|\*\*", "", text.replace("\N{MINUS SIGN}", "-").replace("°", "deg"))
    text = re.sub(r"([a-z]+)-(\d)", lambda power: f"/{power[1]}{power[2].strip('1')}", text)
    return re.sub(r"[\s*·⋅._-]", "", text).replace("/s/s", "/s2")


def is_row_of_units(time: str, others: Sequence[str]) -> bool:
    """Given its cells. A row of data has a time, and no row of units has a number but 1."""
    if re.search(r"[0-9#]", time) or not any([time, *others]):
        return False
    for cell in (time, *others):
        with suppress(ValueError):
            if cells.number(cell.replace(",", "."), None) != 1 or cell != "1":
                return False
    return bool(time) or any(cell not in ("", "1") for cell in others)


def _unit_of(signal: Input | Output, model: Model) -> str:
    """Its own, or else that of the variable that it measures directly."""
    measured = signal.value.name if isinstance(signal, Output) else ""
    variables = (*model.estimated, *model.inputs)
    return signal.unit or next((each.unit for each in variables if each.name == measured), "")


def disagreements(model: Model, signals: Mapping[str, str], truth: Mapping[str, str]) -> list[str]:
    """Given the stated unit of each column. One that the model rescales may be in any unit."""
    expected = [
        (signal.source.column, signals[signal.name], _unit_of(signal, model))
        for signal in model.signals
        if (signal.source.scale, signal.source.offset) == (1, 0)
    ]
    expected += [
        (f"true_{v.name}", truth[v.name], v.unit) for v in model.estimated if v.name in truth
    ]
    angles = {x.name for x in model.states if x.wrap} | {y.name for y in model.outputs if y.wrap}
    return [
        f"{column} is in {stated[:40]!r}, but the model has '{unit}'"
        for column, stated, given in expected
        if (unit := given or "rad" * (column.removeprefix("true_") in angles))
        and plain_unit(stated) not in ("", plain_unit(unit))
    ]
