"""A model's constants and named expressions, and the limits that hold with them written out."""

import re
from collections import ChainMap
from collections.abc import Mapping

from ..arithmetic.expression import Expression, folded
from ..arithmetic.function import Function
from ..arithmetic.parser import LONGEST_EXPRESSION, NAME
from . import values
from .entry import Entry
from .tables import LARGEST_EXPANSION
from .types import SIMULATION_TIME

_LONGEST_EXACT = 400  # characters in the key of a constant that is kept as a formula
_WORD = re.compile(rf"(?<![\w.]){NAME}")


def constants(entries: Mapping[str, Entry]) -> dict[str, Expression]:
    known: dict[str, Expression] = {}
    for name, entry in entries.items():
        known[name] = _compact(values.constant(entry, known))
    return known


def _compact(value: Expression) -> Expression:
    """A long constant becomes its enclosure, so a chain of them costs the same at each link."""
    if value.names or len(value.key) <= _LONGEST_EXACT:
        return value
    return folded(value, Function(value, {}).enclose([]))


class NamedExpressions:
    def __init__(self, entries: Mapping[str, Entry], names: dict[str, Expression]) -> None:
        self._values: dict[str, Expression] = {}
        self._lengths: dict[str, int] = {}  # written out
        self._total = 0
        for name, entry in entries.items():
            self._values[name] = _compact(self.read(entry, names))
            self._lengths[name] = len(entry.formula()) + self._growth(entry)

    def _growth(self, entry: Entry) -> int:
        """The characters that an expression gains when the named ones in it are written out."""
        words = _WORD.findall(entry.formula()) if self._lengths else ()
        return sum(self._lengths[word] + 2 - len(word) for word in words if word in self._lengths)

    def parse(self, entry: Entry, names: dict[str, Expression]) -> Expression:
        return values.expression(entry, ChainMap(self._values, names))

    def read(self, entry: Entry, names: dict[str, Expression]) -> Expression:
        """An expression of `names`, and of those named expressions that need no others."""
        growth = self._growth(entry)
        self._total += growth
        if growth and len(entry.formula()) + growth > LONGEST_EXPRESSION:
            entry.fail(
                "with its named expressions written out, this is longer than the limit of "
                f"{LONGEST_EXPRESSION:,} characters. Simplify it"
            )
        if self._total > LARGEST_EXPANSION:
            entry.fail(
                "with its named expressions written out, the file passes the limit of "
                f"{LARGEST_EXPANSION:,} characters. Simplify them"
            )
        value = self.parse(entry, names)
        if barred := sorted(n for n in value.names if n not in names and n != SIMULATION_TIME):
            entry.fail(f"a named expression brings in '{barred[0]}', which cannot be used here")
        return value
