"""The numbers in a model file that calibration may change, and changing them in its very text."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from ...arithmetic.parser import NUMBER
from ...errors import SmioError, suggest
from ...model.document import Entry, parse_document
from ...model.types import Model, Noise

_LEADING_FACTOR = re.compile(rf"(-?{NUMBER})(\s*\*\s*(?:dt|sqrt\(dt\)))")


@dataclass
class Bound:
    key: str  # such as outputs.encoder.noise, or unknowns.friction.lipschitz.speed
    entries: list[Entry]  # a size, or the two ends of a pair
    numbers: list[float] | None  # their values, unless they depend on dt
    factor: float = 1.0
    pinned: bool = False
    from_truth: bool = False
    remark: str = ""

    @property
    def original(self) -> str:
        return _shown([entry.text() for entry in self.entries])

    def shown(self, margin: float) -> str:
        return self.original if self.pinned else _shown(self.texts(margin))

    def texts(self, margin: float) -> list[str]:
        factor = self.factor * margin
        if self.numbers is None:
            return [_times(factor, entry.text()) for entry in self.entries]
        if len(self.numbers) == 1:
            return [_rounded(factor * self.numbers[0], ROUND_CEILING)]
        low, high = self.numbers
        pivot = 0.0 if low <= 0 <= high else (low + high) / 2
        digits = (
            3 + max(0, round(math.log10(abs(pivot) / (high - low)))) if pivot and high > low else 3
        )
        return [
            _rounded(pivot + factor * (low - pivot), ROUND_FLOOR, digits),
            _rounded(pivot + factor * (high - pivot), ROUND_CEILING, digits),
        ]


def _shown(texts: Sequence[str]) -> str:
    return texts[0] if len(texts) == 1 else f"[{', '.join(texts)}]"


def _rounded(value: float, rounding: str, digits: int = 3) -> str:
    return repr(float(Context(digits, rounding).create_decimal(f"{value:.14g}")))


def _times(factor: float, text: str) -> str:
    if match := _LEADING_FACTOR.fullmatch(text):
        outward = ROUND_FLOOR if text.startswith("-") else ROUND_CEILING
        return _rounded(factor * float(match[1]), outward) + match[2]
    scaled = f"{_rounded(factor, ROUND_CEILING)}*({' '.join(text.split())})"
    return f'"{scaled}"' if "," in scaled else scaled


def _lowered(entry: Entry) -> dict[str, Entry]:
    return {name.lower(): value for name, value in entry.items().items()}


def _noise_bound(key: str, entry: Entry, noise: Noise) -> Bound:
    ends = noise if entry.is_list else noise[1:]
    numbers = [float(end.constant) for end in ends] if all(e.is_number for e in ends) else None
    return Bound(key, entry.elements() if entry.is_list else [entry], numbers)


def _each_bound(model: Model) -> Iterator[Bound]:
    top = _lowered(parse_document(model.text, model.path))
    for name, span in model.noises.items():
        yield Bound(f"noises.{name}", top["noises"].items()[name].elements(), list(span))
    for section in ("states", "inputs", "unknowns", "outputs"):
        for each in getattr(model, section):
            fields, key = _lowered(top[section].items()[each.name]), f"{section}.{each.name}"
            if "noise" in fields:
                yield _noise_bound(f"{key}.noise", fields["noise"], each.noise)
            if (entry := fields.get("lipschitz")) and entry.is_mapping:
                items = zip(entry.items().items(), each.lipschitz.constants, strict=True)
                for (name, item), constant in items:
                    yield Bound(f"{key}.lipschitz.{name}", [item], [constant])
            elif entry and each.lipschitz.constants:
                yield Bound(f"{key}.lipschitz", [entry], [each.lipschitz.constants[0]])


def find_bounds(model: Model, pins: Sequence[str]) -> dict[str, Bound]:
    """A pin is a key, or any run of its parts, such as `encoder` or `friction.lipschitz`."""
    bounds = {bound.key: bound for bound in _each_bound(model)}
    for pin in pins:
        chosen = [bound for key, bound in bounds.items() if _matches(pin, key)]
        if not chosen:
            raise SmioError(
                f"{model.path}: --pin {pin}: no such bound. {suggest(pin, bounds, 'bounds')}"
            )
        for bound in chosen:
            bound.pinned = True
    places: dict[int, Bound] = {}
    for bound in bounds.values():
        other = places.setdefault(bound.entries[0].node.start_mark.index, bound)
        if other is not bound and not (other.pinned and bound.pinned):
            bound.entries[0].fail(
                f"shares its value with {other.key} through a YAML alias. Write it out"
            )
    if all(bound.pinned for bound in bounds.values()):
        raise SmioError(f"{model.path}: no bound is left to calibrate. Pin fewer, or add a noise.")
    return bounds


def _matches(pin: str, key: str) -> bool:
    # An argument's name is not the name of the bound's owner: `speed` is not friction's constant.
    starts = (key, key.partition(".")[2])
    return any(f"{start}.".startswith(f"{pin}.") for start in starts)


def rewritten(text: str, bounds: Mapping[str, Bound], margin: float) -> str:
    """The model file with new values. Every other character, comments too, stays as it was."""
    edits = [
        (entry.node.start_mark.index, entry.node.end_mark.index, new)
        for bound in bounds.values()
        if not bound.pinned
        for entry, new in zip(bound.entries, bound.texts(margin), strict=True)
    ]
    for start, end, new in sorted(edits, reverse=True):
        old = text[start:end]
        anchor = re.match(r"(&\S+\s+)?", old)
        assert anchor
        text = text[:start] + anchor[0] + new + old[len(old.rstrip()) :] + text[end:]
    return text
