"""Writes out each `for TABLE:` block of a model file, once for each row of its table.

Every node keeps the marks of the text that the user wrote, for errors and for calibration.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import yaml

from ..arithmetic.parser import NAME, NUMBER
from ..errors import suggest
from .entry import Entry, Filled

LARGEST_EXPANSION = 1024 * 1024  # characters, once aliases and blocks are written out
SCALAR_COST = 8  # characters that a value counts for, besides its own
_BLOCK = re.compile(r"for\s+(.+)", re.IGNORECASE | re.DOTALL)
_PLACEHOLDER = re.compile(rf"\$(?:({NAME})|\(({NAME})\)|\{{({NAME})\}}|\$)")
_ATOM = re.compile(f"{NAME}|{NUMBER}")
_GLUE = re.compile(r"[\w.$]")


class _Row(NamedTuple):
    cells: Mapping[str, yaml.Node]  # by column, of this block and those around it
    lines: tuple[int, ...]


class _Table(NamedTuple):
    columns: list[str]
    rows: list[yaml.Node]


_OUTSIDE = _Row({}, ())


def expanded(root: Entry) -> Entry:
    return Entry(root.file, "", root.line, _Expander(root).copy(root.node, "", _OUTSIDE))


def _table(entry: Entry) -> _Table:
    rows = entry.elements() if entry.is_list else []
    if not rows or not all(row.is_list for row in rows):
        entry.fail(
            "give a list of rows, of which the first names the columns, as in "
            "[[j, mass], [0, 1.3], [1, 0.7]]"
        )
    header, *rows = (Entry(row.file, row.key, _line(row.node), row.node) for row in rows)
    columns = [cell.text() for cell in header.elements()]
    if len(set(columns)) < len(columns) or not all(re.fullmatch(NAME, name) for name in columns):
        header.fail("the first row names the columns. Give each its own name, with no digit first")
    for row in rows:
        if len(row.elements()) != len(columns):
            row.fail(
                f"{len(row.elements())} cells, but the first row has {len(columns)}. Write "
                "decimals with a point, and put quotes round a cell that has a comma"
            )
        if any(isinstance(node, yaml.MappingNode) for node in _nodes(row.node)):
            row.fail("a cell is a value or a list. Give each key its own column")
    return _Table(columns, [row.node for row in rows])


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1


def _nodes(node: yaml.Node) -> Iterator[yaml.Node]:
    yield node
    if not isinstance(node, yaml.ScalarNode):
        for child in node.value:
            for part in child if isinstance(child, tuple) else (child,):
                yield from _nodes(part)


def _column(placeholder: re.Match[str]) -> str:
    """Empty for `$$`, which stands for a dollar sign."""
    return placeholder[1] or placeholder[2] or placeholder[3] or ""


class _Expander:
    def __init__(self, root: Entry) -> None:
        self._file = root.file
        self._left = LARGEST_EXPANSION
        self._block = root  # the last one begun
        self._tables = {
            name: _table(entry)
            for key, section in root.items().items()
            if key.lower() == "tables"
            for name, entry in section.items().items()
        }
        self._uses = Counter(
            _column(placeholder)
            for node in (_nodes(root.node) if self._tables else ())
            if isinstance(node, yaml.ScalarNode)
            for placeholder in _PLACEHOLDER.finditer(node.value)
        )

    def _spend(self, size: int) -> None:
        """Called before anything is built, so that blocks within blocks cannot blow up."""
        self._left -= size
        if self._left < 0:
            self._block.fail(
                f"with its blocks written out, the file passes the limit of "
                f"{LARGEST_EXPANSION:,} characters. Use shorter tables, or split the model"
            )

    def copy(self, node: yaml.Node, key: str, row: _Row) -> yaml.Node:
        if isinstance(node, yaml.ScalarNode):
            self._spend(len(node.value) + SCALAR_COST)
            return self._filled(node, key, row) if row.lines else node
        self._spend(1)
        if isinstance(node, yaml.MappingNode):
            pairs = list(self._pairs(node, key, row))
            return yaml.MappingNode(node.tag, pairs, node.start_mark, node.end_mark)
        elements = [self.copy(element, key, row) for element in node.value]
        return yaml.SequenceNode(node.tag, elements, node.start_mark, node.end_mark)

    def _pairs(self, node: yaml.Node, key: str, row: _Row) -> Iterator[tuple[yaml.Node, yaml.Node]]:
        for name_node, value in node.value:
            name = Entry(self._file, key, _line(name_node), name_node).text()
            if block := _BLOCK.fullmatch(name):
                entry = Entry(self._file, key, _line(name_node), value, row.lines)
                for each in self._rows(entry, block[1], row):
                    yield from self._pairs(value, key, each)
            else:
                inner = f"{key}.{name}".lstrip(".")
                yield self.copy(name_node, inner, row), self.copy(value, inner, row)

    def _rows(self, block: Entry, name: str, outer: _Row) -> Iterator[_Row]:
        self._block = block
        self._spend(SCALAR_COST)
        if name not in self._tables:
            hint = suggest(name, self._tables, "tables")
            block.fail(f"'{name}' is not under 'tables'. Write 'for TABLE:'. {hint}")
        if not block.is_mapping:
            block.fail(f"indent the 'key: value' pairs to repeat below 'for {name}:'")
        columns, rows = self._tables[name]
        if shared := [column for column in columns if column in outer.cells]:
            block.fail(f"a block around this one has a column '{shared[0]}' too. Rename one")
        for row in rows:
            self._spend(SCALAR_COST * (len(columns) + len(outer.cells)) + 1)
            cells = {**outer.cells, **dict(zip(columns, row.value, strict=True))}
            yield _Row(cells, (*outer.lines, _line(row)))

    def _filled(self, node: yaml.ScalarNode, key: str, row: _Row) -> yaml.Node:
        place, written = Entry(self._file, key, _line(node), node, row.lines), str(node.value)
        whole = _PLACEHOLDER.fullmatch(written.strip())
        if whole and (cell := row.cells.get(_column(whole))):
            if isinstance(cell, yaml.SequenceNode):
                return self.copy(cell, key, _OUTSIDE)
            if self._uses[_column(whole)] == 1:  # so calibration may rewrite the cell itself
                self._spend(len(cell.value))
                return Filled(cell, cell.value, cell.value, row.lines)

        def plain(placeholder: re.Match[str]) -> str:
            return self._cell(_column(placeholder), row, place)

        def bracketed(placeholder: re.Match[str]) -> str:
            """With -2 in the cell, $a**2 is 4. But angle$j is one name."""
            text, (start, end) = plain(placeholder), placeholder.span()
            glued = _GLUE.search(written[max(0, start - 1) : start] + written[end : end + 1])
            return text if glued or _ATOM.fullmatch(text) else f"({text})"

        for placeholder in _PLACEHOLDER.finditer(written):
            self._spend(len(plain(placeholder)))
        text, formula = (_PLACEHOLDER.sub(fill, written) for fill in (plain, bracketed))
        return Filled(node, text, formula, row.lines)

    def _cell(self, column: str, row: _Row, place: Entry) -> str:
        if not column:
            return "$"
        if column not in row.cells:
            start = next((name for name in row.cells if column.startswith(name)), None)
            cure = (
                f"To go on after a column, write $({start}){column[len(start) :]}. "
                if start
                else ""
            )
            place.fail(f"no column '{column}'. {cure}{suggest(column, row.cells, 'columns')}")
        if not isinstance(row.cells[column], yaml.ScalarNode):
            place.fail(f"${column} is a list, so it must be the whole value. Split the column")
        return str(row.cells[column].value).strip()
