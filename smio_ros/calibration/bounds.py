"""The numbers in a model file that calibration may change, and what it finds for them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import yaml

from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..arithmetic.interval import Interval
from ..errors import SmioError, suggest
from ..model.document import parse_document
from ..model.entry import Entry
from ..model.types import Model, Noise, Unknown
from .arrays import evaluate


@dataclass
class Bound:
    key: str  # such as outputs.encoder.noise, or unknowns.friction.lipschitz.speed
    entry: Entry  # a size or a pair; for a burst that the file lacks, its state
    value: Interval  # a size s is (-s, s). One that depends on dt is taken at the longest step.
    is_written: bool = True
    pinned: bool = False

    @property
    def owner(self) -> str:
        return self.key.split(".")[1]

    @property
    def place(self) -> int:
        """Bounds at one place, through an alias or a repeated block, are one number."""
        return int(self.entry.node.start_mark.index)

    @property
    def is_noise(self) -> bool:
        return self.key.split(".")[2:] in ([], ["noise"])


class Finding(NamedTuple):
    """The least value that fits, with no margin."""

    value: Interval
    source: str  # truth, or search
    remark: str = ""
    may_lower: bool = True  # or else it rests on too little to replace a larger guess

    def replacing(self, bound: Bound, margin: float = 1.0) -> Interval:
        value = scaled(self.value, margin)
        return value if self.may_lower else iv.hull(value, bound.value)


Bounds = Mapping[str, Bound]
Findings = dict[str, Finding]


def either_way(size: float) -> Interval:
    return -float(size), float(size)


def scaled(value: Interval, factor: float) -> Interval:
    """About its middle, so that a one-sided bound gets room on both sides."""
    middle, half = (value[0] + value[1]) / 2, factor * (value[1] - value[0]) / 2
    return middle - half, middle + half


def merged(several: Sequence[Findings]) -> Findings:
    """What fits all of them. The widest gives its remark."""
    result: Findings = {}
    for findings in several:
        for key, new in findings.items():
            old = result.get(key, new)
            widest = max(old, new, key=lambda finding: iv.width(finding.value))
            value, may_lower = iv.hull(old.value, new.value), old.may_lower or new.may_lower
            result[key] = widest._replace(value=value, may_lower=may_lower)
    return result


def profile(noise: Noise, dt: Array, longest: float) -> Array:
    """How large a noise bound is at each dt, relative to its size at the longest step."""
    low, high = (evaluate(end, {"dt": np.append(dt, longest)}) for end in noise)
    widths = np.broadcast_to(high - low, len(dt) + 1)
    return np.maximum(widths[:-1] / widths[-1], 1e-9) if widths[-1] > 0 else np.ones(len(dt))


def lipschitz_keys(unknown: Unknown) -> list[str]:
    lipschitz, key = unknown.lipschitz, f"unknowns.{unknown.name}.lipschitz"
    if not (lipschitz and lipschitz.arguments):
        return []
    return [key] if lipschitz.euclidean else [f"{key}.{name}" for name in lipschitz.arguments]


def _lowered(entry: Entry) -> dict[str, Entry]:
    return {name.lower(): value for name, value in entry.items().items()}


def _each_bound(model: Model) -> Iterator[Bound]:
    top = _lowered(parse_document(model.text, model.path))
    for name, span in model.noises.items():
        yield Bound(f"noises.{name}", top["noises"].items()[name], span)
    for section in ("states", "inputs", "unknowns", "outputs"):
        for each in getattr(model, section):
            entry, key = top[section].items()[each.name], f"{section}.{each.name}"
            fields = _lowered(entry)
            if "noise" in fields:
                low, high = (float(evaluate(end, {"dt": model.step})) for end in each.noise)
                yield Bound(f"{key}.noise", fields["noise"], (low, high))
            if "burst" in fields:
                yield Bound(f"{key}.burst", fields["burst"], either_way(each.burst))
            elif section == "states" and noise_key(entry):
                yield Bound(f"{key}.burst", entry, iv.ZERO, is_written=False)
            if "lipschitz" in fields:
                given = fields["lipschitz"]
                entries = given.items().values() if given.is_mapping else [given]
                constants = zip(
                    lipschitz_keys(each), entries, each.lipschitz.constants, strict=False
                )
                yield from (Bound(name, item, either_way(c)) for name, item, c in constants)


def noise_key(state: Entry) -> yaml.Node | None:
    return next((key for key, _ in state.node.value if key.value.lower() == "noise"), None)


def find_bounds(model: Model, pins: Sequence[str]) -> dict[str, Bound]:
    """A pin is a key, or any run of its parts, such as `encoder` or `friction.lipschitz`."""
    bounds = {bound.key: bound for bound in _each_bound(model)}
    pinned = set()
    for pin in pins:
        if not (chosen := {bound.place for key, bound in bounds.items() if _matches(pin, key)}):
            raise SmioError(
                f"{model.path}: --pin {pin}: no such bound. {suggest(pin, bounds, 'bounds')}"
            )
        pinned |= chosen
    for bound in bounds.values():
        bound.pinned = bound.place in pinned
    if all(bound.pinned for bound in bounds.values() if bound.is_written):
        raise SmioError(f"{model.path}: no bound is left to calibrate. Pin fewer, or add a noise.")
    return bounds


def _matches(pin: str, key: str) -> bool:
    # An argument's name is not the name of the bound's owner: `speed` is not friction's constant.
    starts = (key, key.partition(".")[2])
    return any(f"{start}.".startswith(f"{pin}.") for start in starts)
