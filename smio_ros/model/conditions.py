"""The text of a `valid` key, such as `status.status >= 1 and not stale`, to a Condition."""

import re

from ..arithmetic.parser import NAME
from . import values
from .entry import Entry
from .types import FIELD, Comparison, Condition

MOST_COMPARISONS = 20
_JOINT = re.compile(r""""[^"]*"|'[^']*'|\[[^\[\]]*\]|(?<=\s)(and|or)(?=\s)""")
_COMPARISON = re.compile(
    rf"(?P<negated>not\s+)?(?P<field>{FIELD.pattern})"
    r"(?:\s*&\s*(?P<mask>0x[0-9a-fA-F]{1,16}|0b[01]{1,64}|[1-9][0-9]{0,19}))?"
    r"(?:\s*(?P<operator>[=!<>]=|[<>])\s*(?P<value>[^=<>&|\s][^=<>&|]*))?",
    re.ASCII,
)
_TRUTHS = {"true": 1.0, "false": 0.0}


def condition(entry: Entry, constants: values.Names) -> Condition:
    text = entry.text()
    alternatives: list[list[Comparison]] = [[]]
    joints = [match for match in _JOINT.finditer(text) if match[1]]
    if len(joints) >= MOST_COMPARISONS:
        entry.fail(f"more than the limit of {MOST_COMPARISONS} comparisons")
    start = 0
    for joint in joints:
        alternatives[-1].append(_comparison(text[start : joint.start()], entry, constants))
        if joint[1] == "or":
            alternatives.append([])
        start = joint.end()
    alternatives[-1].append(_comparison(text[start:], entry, constants))
    return Condition(text, tuple(map(tuple, alternatives)))


def _comparison(text: str, entry: Entry, constants: values.Names) -> Comparison:
    match = _COMPARISON.fullmatch(text.strip())
    if not match or (match["negated"] and match["operator"]) or match["field"].lower() in _TRUTHS:
        entry.fail(
            f"'{text.strip()}' is not a condition. Write 'FIELD', 'not FIELD', 'FIELD & MASK' or "
            "a comparison such as 'quality >= 3', and join them with 'and' and 'or'"
        )
    field, mask = match["field"], int(match["mask"], 0) if match["mask"] else None
    operator = match["operator"] or ("==" if match["negated"] else "!=")
    value = match["value"] or "0"
    if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"":
        if mask or operator not in ("==", "!="):
            entry.fail("compare text with == or != only")
        return Comparison(field, mask, operator, value[1:-1])
    if value.lower() in _TRUTHS:
        return Comparison(field, mask, operator, _TRUTHS[value.lower()])
    if re.fullmatch("0x[0-9a-fA-F]{1,16}|0b[01]{1,64}", value):
        return Comparison(field, mask, operator, int(value, 0))
    is_constant = re.fullmatch(NAME, value) and (value in constants or value == "pi")
    if FIELD.fullmatch(value) and not is_constant:
        return Comparison(field, mask, operator, value, against_field=True)
    return Comparison(field, mask, operator, values.amount(entry.with_text(value), constants))
