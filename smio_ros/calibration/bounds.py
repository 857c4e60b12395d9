"""The numbers in a model file that calibration may change, and what it finds for them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import yaml

from ..arithmetic import interval as iv
from ..arithmetic.interval import Interval
from ..errors import SmioError, suggest
from ..model.document import parse_document
from ..model.entry import Entry
from ..model.types import Model, Noise, Unknown
from ..proof.partition import parts_of
from ..proof.system import System
from .arrays import evaluate

TRUTH, SEARCH = "truth", "search"


@dataclass
class Bound:
    key: str  # such as outputs.encoder.noise, or unknowns.friction.lipschitz.speed
    entry: Entry  # a size or a pair; for a burst that the file lacks, its state
    value: Interval  # the guess. A size s is (-s, s), and a formula is taken where it is widest.
    is_written: bool = True
    pinned: bool = False
    lowered: bool = False  # the user asks for that, whatever the evidence

    @property
    def owner(self) -> str:
        return self.key.split(".")[1]

    @property
    def place(self) -> int:
        """Bounds at one place, through an alias or a repeated block, are one number."""
        return int(self.entry.node.start_mark.index)


class Finding(NamedTuple):
    value: Interval  # to write, with its margin
    need: Interval  # the least that the logs allow
    source: str = SEARCH
    independent: float = 0.0  # values that it rests on
    enough: bool = False  # whether they say what another log will need
    remark: str = ""


Bounds = Mapping[str, Bound]
ByBound = dict[str, Finding]


def either_way(size: float) -> Interval:
    return -float(size), float(size)


def scaled(value: Interval, factor: float) -> Interval:
    """About its middle, so that a one-sided bound gets room on both sides."""
    middle, half = (value[0] + value[1]) / 2, factor * (value[1] - value[0]) / 2
    return middle - half, middle + half


def shaped(bound: Bound, value: Interval) -> Interval:
    """A size stays a size, since an error that is one-sided today may change its sign."""
    return (
        (float(value[0]), float(value[1])) if sum(bound.value) else either_way(iv.magnitude(value))
    )


def covers(outer: Interval, inner: Interval) -> bool:
    """But for rounding."""
    low, high = scaled(outer, 1 + 1e-9)
    return low <= inner[0] and inner[1] <= high


def merged(several: Iterable[ByBound]) -> ByBound:
    """What fits all of them. The widest gives its count and remark."""
    result: ByBound = {}
    for findings in several:
        for key, new in findings.items():
            old = result.get(key, new)
            result[key] = max(old, new, key=lambda finding: iv.width(finding.need))._replace(
                value=iv.hull(old.value, new.value),
                need=iv.hull(old.need, new.need),
                enough=old.enough and new.enough,
            )
    return result


def widest(model: Model, noise: Noise) -> Interval:
    """At the longest step, with the inputs low, high or between."""
    at: dict[str, Any] = {u.name: np.linspace(*u.range, 3) for u in model.inputs}
    low, high = (np.broadcast_to(evaluate(end, at | {"dt": model.step}), 3) for end in noise)
    place = np.argmax(high - low)
    return float(low[place]), float(high[place])


def lipschitz_keys(unknown: Unknown) -> list[str]:
    lipschitz, key = unknown.lipschitz, f"unknowns.{unknown.name}.lipschitz"
    if not (lipschitz and lipschitz.arguments):
        return []
    return [key] if lipschitz.euclidean else [f"{key}.{name}" for name in lipschitz.arguments]


def part_models(model: Model) -> list[Model]:
    parts = (part.system.model for part in parts_of(System(model)))
    # To the observer a constraint is one more output, but no log has its readings.
    return [replace(p, outputs=tuple(y for y in p.outputs if y in model.outputs)) for p in parts]


def owned(part: Model, bounds: Bounds) -> dict[str, Bound]:
    names = {f"noises.{name}" for name in part.noises} | {
        f"{section}.{each.name}"
        for section in ("states", "inputs", "unknowns", "outputs")
        for each in getattr(part, section)
    }
    return {key: each for key, each in bounds.items() if ".".join(key.split(".")[:2]) in names}


def _fields(entry: Entry) -> dict[str, Entry]:
    return {name.lower(): value for name, value in entry.items().items()}


def _each_bound(model: Model) -> Iterator[Bound]:
    top = _fields(parse_document(model.text, model.path))
    for name, span in model.noises.items():
        yield Bound(f"noises.{name}", top["noises"].items()[name], span)
    for section in ("states", "inputs", "unknowns", "outputs"):
        for each in getattr(model, section):
            entry, key = top[section].items()[each.name], f"{section}.{each.name}"
            fields = _fields(entry)
            if "noise" in fields:
                yield Bound(f"{key}.noise", fields["noise"], widest(model, each.noise))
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


def find_bounds(model: Model, pins: Sequence[str] = (), lower: Sequence[str] = ()) -> Bounds:
    """A name is a key, or any run of its parts, such as `encoder` or `friction.lipschitz`."""
    bounds = {bound.key: bound for bound in _each_bound(model)}

    def places(flag: str, names: Sequence[str]) -> Iterator[int]:
        for name in names:
            if not (chosen := [each.place for key, each in bounds.items() if _matches(name, key)]):
                hint = suggest(name, bounds, "bounds")
                raise SmioError(f"{model.path}: {flag} {name}: no such bound. {hint}")
            yield from chosen

    pinned, lowered = set(places("--pin", pins)), set(places("--lower", lower))
    for bound in bounds.values():
        bound.pinned = bound.place in pinned
        bound.lowered = bound.place in lowered - pinned
    if all(bound.pinned for bound in bounds.values() if bound.is_written):
        raise SmioError(f"{model.path}: no bound is left to calibrate. Pin fewer, or add a noise.")
    return bounds


def _matches(name: str, key: str) -> bool:
    # An argument's name is not the name of the bound's owner: `speed` is not friction's constant.
    starts = (key, key.partition(".")[2])
    return any(f"{start}.".startswith(f"{name}.") for start in starts)
