"""A part of a YAML document that knows its place, so that every error can name it.

Scalars stay text until asked for, so `1e-3`, `no` and `y` mean what their key needs them to mean.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NoReturn

import yaml

from ..errors import SmioError, suggest


class Filled(yaml.ScalarNode):
    """A scalar of a repeated block, with the cells of a row in place of its placeholders."""

    def __init__(self, written: yaml.Node, text: str, formula: str, rows: tuple[int, ...]) -> None:
        super().__init__(written.tag, text, written.start_mark, written.end_mark)
        self.written = str(written.value)
        self.formula = formula
        self.rows = rows


@dataclass(frozen=True)
class Entry:
    file: str
    key: str  # the dotted path from the top
    line: int
    node: yaml.Node
    rows: tuple[int, ...] = ()  # in a repeated block, the lines of the tables' rows

    def fail(self, message: str) -> NoReturn:
        place = f"{self.file}:{self.line}: {self.key}" if self.key else f"{self.file}:{self.line}"
        rows = "".join(f" This is for the row on line {line}." for line in self.rows)
        raise SmioError(f"{place}: {message.rstrip('.')}.{rows}")

    def require_known(self, name: str, known: Collection[str], plural: str) -> None:
        if name not in known:
            self.fail(f"'{name}' cannot be used here. {suggest(name, known, plural)}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Adds this entry's place to an error from code that does not know it."""
        try:
            yield
        except SmioError as error:
            self.fail(str(error))

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    @property
    def is_blank(self) -> bool:
        return self.node.value in ("", "~", "null")

    def text(self) -> str:
        if self.is_list or self.is_mapping:
            self.fail("give a single value here, not a list or a mapping")
        return str(self.node.value).strip()

    def formula(self) -> str:
        """The text as an expression, in which a table's cell is one term."""
        return self.node.formula if isinstance(self.node, Filled) else self.text()

    @property
    def written(self) -> str:
        """The text as it stands in the file, at the node's marks."""
        return self.node.written.strip() if isinstance(self.node, Filled) else self.text()

    def with_text(self, text: str) -> Entry:
        return replace(self, node=yaml.ScalarNode(self.node.tag, text))

    def elements(self) -> list[Entry]:
        if not self.is_list:
            self.fail("give a list here, as in [a, b]")
        return [replace(self, node=node) for node in self.node.value]

    def one_or_more(self) -> list[Entry]:
        return self.elements() if self.is_list else [self]

    def items(self) -> dict[str, Entry]:
        if self.is_blank:
            return {}
        if not self.is_mapping:
            self.fail("give 'key: value' pairs here, with a space after each colon")
        merged: dict[str, Entry] = {}
        own: dict[str, Entry] = {}
        for key_node, node in self.node.value:
            line = key_node.start_mark.line + 1
            rows = key_node.rows if isinstance(key_node, Filled) else self.rows
            name = Entry(self.file, self.key, line, key_node, rows).text()
            if name == "<<":
                for part in Entry(self.file, self.key, line, node, rows).one_or_more():
                    merged = part.items() | merged
                continue
            entry = Entry(self.file, f"{self.key}.{name}".lstrip("."), line, node, rows)
            if name in own:
                again = rows and own[name].line == line
                cure = "Put a column in it that differs for each row" if again else "Keep one"
                entry.fail(f"duplicate key, first given on line {own[name].line}. {cure}")
            own[name] = entry
        return merged | own

    def fields(self, allowed: Collection[str], required: Collection[str] = ()) -> dict[str, Entry]:
        """The items of a mapping with fixed keys, in any letter case."""
        found: dict[str, Entry] = {}
        for name, entry in self.items().items():
            if name.lower() in found:
                entry.fail("duplicate key, in another letter case. Keep one")
            if name.lower() not in allowed:
                split = entry.is_blank and not name.isidentifier()
                entry.fail(
                    f"unknown key '{name}'. "
                    + (_SPLIT_AT_COMMA if split else suggest(name, allowed, "keys here"))
                )
            found[name.lower()] = entry
        for name in required:
            if name not in found or found[name].is_blank:
                self.fail(f"'{name}' is missing. Add it, as in '{name}: {_EXAMPLES[name]}'")
        return found


_SPLIT_AT_COMMA = (
    "Inside { }, a comma ends a value: put quotes round an expression that has one, write "
    "decimals with a point, and leave a space after each colon"
)
_EXAMPLES = {
    "format": "1",
    "states": "{x: {range: [-1, 1], next: x}}",
    "next": "x + dt*speed', or give the derivative, as in 'rate: speed",
    "rate": "speed",
    "range": "[-1, 1]",
    "value": "x",
    "noise": "0.01",
    "outputs": "[east, north]",
    "at_most": "1",
    "among": "10",
    "latitude": "48.1",
    "longitude": "11.6",
    "pose": "{x: x, y: y, yaw: yaw}",
}
