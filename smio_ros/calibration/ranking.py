"""Which assumptions set each width: a log is replayed with one of them loosened at a time."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial, reduce
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..arithmetic.expression import combine
from ..errors import SmioError
from ..model.outliers import MOST_WRONG
from ..model.types import Lipschitz, Model, Noise
from ..model.values import NO_NOISE
from .bounds import lipschitz_keys, part_models, scaled
from .steps import KeptLog, new_stepper

LOOSER = 1.25  # a bound is loosened, since the log might contradict a tighter one
_LEAST_GROWTH = 0.01  # less may be the solver's doing
_MOST_AT_ONCE = 8  # processes


class Assumption(NamedTuple):
    key: str
    loosened: Callable[[Model], Model]


class Ranking(NamedTuple):
    widths: dict[str, float]
    growths: dict[str, list[tuple[str, float]]]  # for each variable: by assumption, largest first
    faults: int
    outliers: dict[str, dict[str, float]]  # by group: each width's growth if one more may be wrong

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


_log: KeptLog  # of a worker process, which has it from its parent with no copy


def _begin(log: KeptLog) -> None:
    global _log
    _log = log
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to act on
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _widths(model: Model) -> _Widths:
    results, count = _log.replayed(new_stepper(model)), len(model.estimated)
    steps = [((e.upper - e.lower)[:count], bool(e.fault)) for e, _ in results]
    if not steps:
        raise SmioError(f"{_log.path}: it has no usable data for {model.path}. Is it the log?")
    late = [widths for widths, _ in steps[len(steps) * 2 // 3 :]]
    return _Widths(np.mean(late, axis=0), sum(fault for _, fault in steps))


def rank(model: Model, log: KeptLog, progress: Callable[[str], None]) -> Ranking:
    read = {name for record in log.records if record.packet for name in record.packet.outputs}
    parts = part_models(model)
    # Parts cannot affect each other, so one replay tries an assumption of each.
    trials = [(), *zip_longest(*(_assumptions(part, read) for part in parts))]
    models = [reduce(lambda m, a: a.loosened(m), filter(None, each), model) for each in trials]
    groups = [g for g in model.outliers if g.at_most < min(g.among - 1, MOST_WRONG)]
    models += [_with("outliers", g.name, "at_most", lambda count: count + 1, model) for g in groups]
    cores, results = min(os.cpu_count() or 1, _MOST_AT_ONCE), []
    with multiprocessing.get_context("fork").Pool(cores, _begin, (log,)) as pool:
        for result in pool.imap(_widths, models):
            results.append(result)
            progress(f"replay {len(results)} of {len(models)}")
    base, *loosened = results
    homes = {each.name: index for index, part in enumerate(parts) for each in part.estimated}
    widths, growths = {}, {}
    for column, variable in enumerate(model.estimated):
        width = widths[variable.name] = float(base.means[column])
        each = [
            (assumption.key, float(result.means[column]) / width - 1 if width else 0.0)
            for trial, result in zip(trials[1:], loosened, strict=False)
            if (assumption := trial[homes[variable.name]])
        ]
        growths[variable.name] = _largest_first(p for p in each if p[1] >= _LEAST_GROWTH)
    outliers = {
        group.name: dict(zip(widths, result.means / (base.means + iv.TINY) - 1, strict=True))
        for group, result in zip(groups, results[len(trials) :], strict=True)
    }
    return Ranking(widths, growths, base.faults, outliers)
