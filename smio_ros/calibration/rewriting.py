"""New bounds in a model file's very text. Every other character, comments too, stays as it was."""

import math
import re
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

from ..arithmetic import interval as iv
from ..arithmetic.parser import NUMBER
from ..model.entry import Entry
from .bounds import Bound, Bounds, ByBound, noise_key

_LEADING_FACTOR = re.compile(rf"(-?{NUMBER})(\s*\*[^*].*)")


class _Slot(NamedTuple):
    """One value in the text. A formula is kept and multiplied; a plain number is replaced."""

    bound: Bound
    entry: Entry
    end: int  # 0 for the lower end of a pair; 1 for the upper, or for a size
    unit: float  # the formula's value, or 0 for a plain number

    @property
    def place(self) -> int:
        return int(self.entry.node.start_mark.index)


def _slots(bound: Bound) -> Iterator[_Slot]:
    for end, entry in enumerate(bound.entry.one_or_more(), not bound.entry.is_list):
        is_formula = bound.is_written and not re.fullmatch(rf"[-+]?{NUMBER}", entry.written)
        yield _Slot(bound, entry, end, bound.value[end] * is_formula)


class Rewriting:
    """A number that several bounds share fits them all, so one with no finding keeps it up."""

    def __init__(self, bounds: Bounds, findings: ByBound) -> None:
        self._slots = [slot for bound in bounds.values() for slot in _slots(bound)]
        needs: dict[int, tuple[float, str]] = {}
        for slot in self._slots:
            bound, text = slot.bound, ""
            found = None if bound.pinned else findings.get(bound.key)
            value = found.value if found else bound.value
            number = value[slot.end] if bound.entry.is_list else iv.magnitude(value)
            if not math.isclose(number, bound.value[slot.end]):
                # An interval far from zero needs more digits to keep its width.
                far = iv.magnitude(value) / (iv.width(value) or math.inf)
                text = _text(slot, number, 3 + round(math.log10(max(far, 1))))
            need = number / abs(slot.unit or 1) * (1 if slot.end else -1), text
            needs[slot.place] = max(needs.get(slot.place, need), need)
        self._texts = {place: text for place, (_, text) in needs.items() if text}

    def shown(self, bound: Bound) -> str:
        """The bound as the new file has it."""
        texts = [
            self._texts.get(slot.place, slot.entry.written if bound.is_written else "-")
            for slot in _slots(bound)
        ]
        return texts[0] if len(texts) == 1 else f"[{', '.join(texts)}]"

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
        is_flow = re.match(r"(&\S+\s+)?\{", text[slot.place :])
        parting = ", " if is_flow else "\n" + " " * key.start_mark.column
        return key.start_mark.index, key.start_mark.index, f"burst: {new}{parting}"
    old = text[slot.place : slot.entry.node.end_mark.index].rstrip()
    anchor = re.match(r"(&\S+\s+)?", old)
    assert anchor
    return slot.place + anchor.end(), slot.place + len(old), new


def _is_one_term(formula: str) -> bool:
    outer = re.sub(r"\([^()]*\)", "", formula)
    return _is_one_term(outer) if outer != formula else not re.search("[-+]", formula)


def _text(slot: _Slot, value: float, digits: int) -> str:
    def rounded(number: float) -> float:
        outward = Context(digits, ROUND_CEILING if slot.end else ROUND_FLOOR)
        return float(outward.create_decimal(f"{number:.14g}"))

    if not slot.unit:
        return repr(rounded(value))
    formula, factor = " ".join(slot.entry.written.split()), value / abs(slot.unit)
    if (match := _LEADING_FACTOR.fullmatch(formula)) and _is_one_term(match[2]):
        sign = math.copysign(1, slot.unit * float(match[1]))
        product = f"{rounded(factor * abs(float(match[1]))) * sign!r}{match[2]}"
    else:
        product = f"{rounded(factor) * math.copysign(1, slot.unit)!r}*({formula})"
    return f'"{product}"' if re.search(r"[,\[\]{}]", product) else product
