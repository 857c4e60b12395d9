"""Units as a log's header writes them, and whether they are the model's."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress

from ..model.types import Derived, Input, Model, Output, State, Unknown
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


def _unit_of(variable: State | Unknown | Derived | Input | Output, model: Model) -> str:
    """Its own, or else that of an angle, or of the variable that it measures directly."""
    if variable.unit or getattr(variable, "wrap", False):
        return variable.unit or "rad"
    measured = variable.value.name if isinstance(variable, Output) else ""
    others: tuple[State | Unknown | Input, ...] = (*model.estimated, *model.inputs)
    return next((_unit_of(each, model) for each in others if each.name == measured), "")


def paired_units(
    model: Model, signals: Mapping[str, str], truth: Mapping[str, str]
) -> list[tuple[str, str, str]]:
    """Each column that states a unit, with that and the model's, which is empty if it has none.

    A column that the model rescales may be in any unit, and is left out.
    """
    pairs = [
        (signal.source.column, signals[signal.name], _unit_of(signal, model))
        for signal in model.signals
        if signal.name in signals and (signal.source.scale, signal.source.offset) == (1, 0)
    ]
    known = [variable for variable in model.reported if variable.name in truth]
    pairs += [(f"true_{each.name}", truth[each.name], _unit_of(each, model)) for each in known]
    return [pair for pair in pairs if plain_unit(pair[1]) not in ("", "1")]
