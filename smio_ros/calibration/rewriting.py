"""New bounds in a model file's very text. Every other character, comments too, stays as it was."""

import math
import re
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

from ..arithmetic import interval as iv
from ..arithmetic.interval import Interval
from ..arithmetic.parser import NUMBER
from ..model.entry import Entry
from .bounds import Bound, Bounds, Findings, noise_key

_LEADING_FACTOR = re.compile(rf"(-?{NUMBER})(\s*\*\s*(?:dt|sqrt\(dt\)))")
_LOWER, _UPPER = 0, 1


class _Slot(NamedTuple):
    """One value in the text. A formula is kept and multiplied; a plain number is replaced."""

    bound: Bound
    entry: Entry
    end: int | None  # of a pair; None for a size
    unit: float  # the formula's value, or 0 for a plain number

    @property
    def place(self) -> int:
        return int(self.entry.node.start_mark.index)


def _slots(bound: Bound) -> Iterator[_Slot]:
    ends = enumerate(bound.entry.elements()) if bound.entry.is_list else [(None, bound.entry)]
    for end, entry in ends:
        is_formula = bound.is_written and not re.fullmatch(rf"[-+]?{NUMBER}", entry.written)
        yield _Slot(bound, entry, end, bound.value[_UPPER if end is None else end] * is_formula)


class Rewriting:
    def __init__(self, bounds: Bounds, findings: Findings, margin: float) -> None:
        self._slots = [slot for bound in bounds.values() for slot in _slots(bound)]
        needs: dict[int, Interval] = {}
        for slot in self._slots:
            if slot.bound.key in findings and not slot.bound.pinned:
                low, high = findings[slot.bound.key].replacing(slot.bound, margin)
                need = low / abs(slot.unit or 1), high / abs(slot.unit or 1)
                needs[slot.place] = iv.hull(needs.get(slot.place, need), need)
        # What is shared with a constant or a burst, or sits in a table, must stay one size.
        sizes = {s.place for s in self._slots if s.entry.rows or not s.bound.is_noise}
        self._texts = {
            slot.place: _text(slot, needs[slot.place], slot.place in sizes)
            for slot in self._slots
            if slot.place in needs and slot.bound.key in findings
        }

    def shown(self, bound: Bound) -> str:
        """The bound as the new file has it."""
        old = [slot.entry.written if bound.is_written else "-" for slot in _slots(bound)]
        return _listed(
            [self._texts.get(s.place, t) for s, t in zip(_slots(bound), old, strict=True)]
        )

    def applied_to(self, text: str) -> str:
        edits = {
            _edit(text, s, self._texts[s.place]) for s in self._slots if s.place in self._texts
        }
        for start, end, new in sorted(edits, reverse=True):
            text = text[:start] + new + text[end:]
        return text


def _edit(text: str, slot: _Slot, new: str) -> tuple[int, int, str]:
    if not slot.bound.is_written:
        key = noise_key(slot.entry)
        assert key
        start = key.start_mark.index
        is_flow = re.match(r"(&\S+\s+)?\{", text[slot.place :])
        return (
            start,
            start,
            f"burst: {new}" + (", " if is_flow else "\n" + " " * key.start_mark.column),
        )
    old = text[slot.place : slot.entry.node.end_mark.index].rstrip()
    anchor = re.match(r"(&\S+\s+)?", old)
    assert anchor
    return slot.place + anchor.end(), slot.place + len(old), new


def _text(slot: _Slot, need: Interval, stays_a_size: bool) -> str:
    if slot.end is None and (stays_a_size or need[0] == -need[1]):
        return _number(slot, iv.magnitude(need), ROUND_CEILING, 3)
    # An interval far from zero needs more digits to keep its width.
    far = iv.magnitude(need) / iv.width(need) if need[1] > need[0] else 1.0
    digits = 3 + max(0, round(math.log10(max(far, 1))))
    ends = (
        _number(slot, need[0], ROUND_FLOOR, digits),
        _number(slot, need[1], ROUND_CEILING, digits),
    )
    return _listed(list(ends)) if slot.end is None else ends[slot.end]


def _number(slot: _Slot, value: float, rounding: str, digits: int) -> str:
    def rounded(number: float) -> float:
        return float(Context(digits, rounding).create_decimal(f"{number:.14g}"))

    if not slot.unit:
        return repr(rounded(value))
    formula = " ".join(slot.entry.written.split())
    if match := _LEADING_FACTOR.fullmatch(formula):
        return f"{rounded(value * abs(float(match[1])))!r}{match[2]}"
    product = f"{rounded(value) * math.copysign(1, slot.unit)!r}*({formula})"
    return f'"{product}"' if re.search(r"[,\[\]{}]", product) else product


def _listed(texts: list[str]) -> str:
    return texts[0] if len(texts) == 1 else f"[{', '.join(texts)}]"
