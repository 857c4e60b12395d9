"""A row of a table that looks like the message that it was exported from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

from ..messages.channel import NO_VALUE
from ..timing.timeline import SECOND


class Cell(NamedTuple):
    column: int
    is_text: bool = False


# A message's shape: a dictionary of fields, a list of elements, a Cell, a text, or None for a gap.
Shape = Any


@dataclass(frozen=True)
class Row:
    """Cells are parsed only when they are read, so a wide export costs little."""

    cells: list[str]
    number: Callable[[str, str], float]  # of a field's name and its cell
    time: Callable[[str], int]  # nanoseconds, of a cell in seconds

    def value(self, name: str, shape: Shape) -> Any:
        if isinstance(shape, dict):
            if name == "stamp" and "sec" in shape:
                parts = (self.value(key, shape.get(key)) for key in ("sec", "nanosec"))
                return _stamp(*parts)
            return RowMessage(self, shape)
        if isinstance(shape, list):
            if any(isinstance(each, dict | str) or (each and each.is_text) for each in shape):
                return [self.value(name, each or "") for each in shape]
            return _Numbers(self, name, shape)
        if not isinstance(shape, Cell):
            return NO_VALUE if shape is None else shape
        cell = self.cells[shape.column]
        if shape.is_text:
            return cell
        if name == "stamp":
            return _stamp(*divmod(self.time(cell), SECOND)) if cell else None
        if cell.isdecimal() and len(cell) < 30:  # nanoseconds have more digits than a double
            return int(cell)
        return self.number(name, cell) if cell else NO_VALUE


def _stamp(seconds: float, nanoseconds: float) -> SimpleNamespace | None:
    is_whole = abs(seconds) < 2**32 and 0 <= nanoseconds < SECOND
    return SimpleNamespace(sec=seconds, nanosec=nanoseconds) if is_whole else None


class RowMessage:
    def __init__(self, row: Row, shape: dict[str, Shape]) -> None:
        self._row, self._shape = row, shape

    def get_fields_and_field_types(self) -> dict[str, Shape]:
        return self._shape

    def __getattr__(self, name: str) -> Any:
        if name not in self._shape:
            raise AttributeError(name)
        return self._row.value(name, self._shape[name])


@dataclass(frozen=True)
class _Numbers:
    row: Row
    name: str
    shapes: list[Shape]

    def __len__(self) -> int:
        return len(self.shapes)

    def __getitem__(self, index: int) -> Any:
        return self.row.value(self.name, self.shapes[index])

    def __iter__(self) -> Iterator[Any]:
        return (self.row.value(self.name, shape) for shape in self.shapes)
