"""Which assumptions set each width: a log is replayed with one of them loosened at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from ..arithmetic.arrays import Array
from ..arithmetic.expression import combine
from ..errors import SmioError
from ..model.types import Lipschitz, Model, Noise
from ..model.values import NO_NOISE
from .bounds import lipschitz_keys, scaled
from .track import KeptLog
from .trials import Run, part_models
from .workers import Workers

LOOSER = 1.25  # a bound is loosened, since the log might contradict a tighter one
_LEAST_GROWTH = 0.01  # less may be the solver's doing


class Assumption(NamedTuple):
    key: str
    loosened: Callable[[Model], Model]


class Ranking(NamedTuple):
    widths: dict[str, float]
    growths: dict[str, list[tuple[str, float]]]  # for each variable: by assumption, largest first
    faults: int

    def shares(self) -> list[tuple[str, float]]:
        """Each assumption's share of a variable's growth, averaged over the variables."""
        shares: dict[str, float] = {}
        growing = [growths for growths in self.growths.values() if growths]
        for growths in growing:
            total = len(growing) * sum(growth for _, growth in growths)
            for key, growth in growths:
                shares[key] = shares.get(key, 0.0) + growth / total
        return _largest_first(shares.items())


def _largest_first(pairs: Iterable[tuple[str, float]]) -> list[tuple[str, float]]:
    return sorted(pairs, key=lambda pair: -pair[1])


class _Widths(NamedTuple):
    means: Array  # over the last third of the steps, when the start has been forgotten
    faults: int


def _with(section: str, name: str, field: str, change: Callable[[Any], Any], model: Model) -> Model:
    members = tuple(
        replace(each, **{field: change(getattr(each, field))}) if each.name == name else each
        for each in getattr(model, section)
    )
    changes: dict[str, Any] = {section: members}
    return replace(model, **changes)


def _looser_noise(noise: Noise) -> Noise:
    own, other = Fraction(1 + LOOSER) / 2, Fraction(1 - LOOSER) / 2
    return Noise(*(combine([(own, a), (other, b)]) for a, b in (noise, noise[::-1])))


def _looser_constant(index: int, lipschitz: Lipschitz) -> Lipschitz:
    constants = [
        constant * (LOOSER if axis == index or lipschitz.euclidean else 1)
        for axis, constant in enumerate(lipschitz.constants)
    ]
    return replace(lipschitz, constants=tuple(constants))


def _looser_named(name: str, model: Model) -> Model:
    return replace(model, noises={**model.noises, name: scaled(model.noises[name], LOOSER)})


def _assumptions(part: Model, read: set[str]) -> Iterator[Assumption]:
    """Those that can matter: not zero, and not of an output that is never `read`."""
    for name in part.noises:
        yield Assumption(f"noises.{name}", partial(_looser_named, name))
    for section in ("states", "inputs", "unknowns", "outputs"):
        for each in getattr(part, section):
            key, change = f"{section}.{each.name}", partial(partial, _with, section, each.name)
            if each.noise != NO_NOISE and (section != "outputs" or each.name in read):
                yield Assumption(f"{key}.noise", change("noise", _looser_noise))
            if section == "states" and each.burst:
                yield Assumption(f"{key}.burst", change("burst", lambda burst: LOOSER * burst))
            for index, key in enumerate(lipschitz_keys(each) if section == "unknowns" else ()):
                yield Assumption(key, change("lipschitz", partial(_looser_constant, index)))


def _widths(
    model: Model, log: KeptLog, assumptions: Sequence[Assumption | None]
) -> Iterator[_Widths]:
    for assumption in filter(None, assumptions):
        model = assumption.loosened(model)
    steps = [(each.upper - each.lower, bool(each.fault)) for each, _ in Run(model, [log])]
    if not steps:
        raise SmioError(f"{log.path}: it has no usable data for {model.path}. Is it the log?")
    late = [widths for widths, _ in steps[len(steps) * 2 // 3 :]]
    yield _Widths(np.mean(late, axis=0), sum(fault for _, fault in steps))


def rank(model: Model, log: KeptLog, progress: Callable[[str], None]) -> Ranking:
    read = {name for record in log.records if record.packet for name in record.packet.outputs}
    parts = part_models(model)
    # Parts cannot affect each other, so one replay tries an assumption of each.
    trials = [(), *zip_longest(*(_assumptions(part, read) for part in parts))]

    def tick() -> None:
        progress(f"replay {sum(map(len, workers.results.values()))} of {len(trials)}")

    with Workers(tick) as workers:
        for number, trial in enumerate(trials):
            workers.start(number, partial(_widths, model, log, trial))
        workers.finish(range(len(trials)))
    base, *loosened = (workers.results[number][0] for number in range(len(trials)))
    homes = {each.name: index for index, part in enumerate(parts) for each in part.estimated}
    widths, growths = {}, {}
    for column, variable in enumerate(model.estimated):
        width = widths[variable.name] = float(base.means[column])
        each = [
            (assumption.key, float(result.means[column]) / width - 1 if width else 0.0)
            for trial, result in zip(trials[1:], loosened, strict=True)
            if (assumption := trial[homes[variable.name]])
        ]
        growths[variable.name] = _largest_first(p for p in each if p[1] >= _LEAST_GROWTH)
    return Ranking(widths, growths, base.faults)
