"""An unknown's Lipschitz constants and noise, from samples of it and of its arguments."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import linprog

from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..arithmetic.operations import wrapped
from ..model.types import Model, Unknown
from ..proof.learned.breaks import Breaks
from .bounds import SEARCH, TRUTH, Bounds, ByBound, Finding, lipschitz_keys, scaled, widest
from .evidence import ENOUGH
from .sizing import decided
from .steps import StepTable

AT_A_BREAK = -1
_MOST_SAMPLES = 700  # since all pairs are compared


class Samples:
    """The arguments that gave each step's value of an unknown, and the piece that holds them."""

    def __init__(self, model: Model, unknown: Unknown, values: Mapping[str, Array]) -> None:
        assert unknown.lipschitz
        names, self._euclidean = unknown.lipschitz.arguments, unknown.lipschitz.euclidean
        angles = [any(x.wrap and x.name == name for x in model.states) for name in names]
        breaks = Breaks(unknown.lipschitz.breaks, angles)
        self.names, self.blurs = names, np.zeros(len(names))  # how much further apart they may be
        self._circular = np.array(breaks.circular, bool)
        self.points = points = np.roll([values[n] for n in names], not unknown.static, axis=1).T
        points[:, angles] = wrapped(points[:, angles])
        self.pieces = pieces = np.where(np.isfinite(points).all(axis=1), 0, AT_A_BREAK)
        for step in np.flatnonzero(pieces == 0) if breaks.exist else ():
            if found := breaks.locate([(x, x) for x in points[step].tolist()]):
                pieces[step], points[step] = found[0], [low for low, _ in found[1]]
            else:
                pieces[step] = AT_A_BREAK

    def distances(self, first: Any, second: Any) -> Array:
        """Between steps: one for each Lipschitz constant, along the last axis."""
        sizes = np.abs(self.points[first] - self.points[second])
        if self._circular.any():
            sizes = np.where(self._circular, np.minimum(sizes, math.tau - sizes), sizes)
        sizes = sizes + self.blurs
        return np.asarray(
            np.linalg.norm(sizes, axis=-1, keepdims=True) if self._euclidean else sizes
        )


def unknown_findings(
    model: Model,
    unknown: Unknown,
    bounds: Bounds,
    values: Mapping[str, Array],
    steps: StepTable,
    margin: float,
    doubts: Mapping[str, Array] = {},
) -> ByBound:
    """Of the constants and noise that fit every pair of samples, those with the tightest link.

    The `values` are true, or else fitted, and each within its `doubts` of the truth.
    """
    samples, own = Samples(model, unknown, values), values[unknown.name]
    usable = (samples.pieces != AT_A_BREAK) & np.isfinite(own) & (steps.linked | unknown.static)
    if len(chosen := np.flatnonzero(usable)) < ENOUGH:
        return {}
    strides = samples.distances(chosen[1:], chosen[:-1])
    spans = samples.distances(chosen, np.roll(chosen, len(chosen) // 3)).std(axis=0)
    # An argument gives a new value each time that it has moved by its own spread.
    counts = np.append(strides.sum(axis=0) / (spans + iv.TINY) / 2, math.inf).clip(0, len(chosen))
    counts[-1] = counts.min()
    enough = not doubts and counts.min() >= ENOUGH

    # The variables are the widths of the constants, then of the noise. One that is unseen is kept.
    keys = [*lipschitz_keys(unknown), f"unknowns.{unknown.name}.noise"]
    old = [iv.width(bounds[key].value) if key in bounds else 0.0 for key in keys]
    cost = np.append(strides.mean(axis=0) / 2, float(old[-1] > 0))
    limits = [
        (0.0 if enough or bounds[key].lowered else width, None)
        if price and not bounds[key].pinned
        else (width, width)
        for key, width, price in zip(keys, old, cost, strict=True)
    ]
    slack = doubts.get(unknown.name, 0 * own)
    blurs = {name: 2 * float(np.median(each)) for name, each in doubts.items()}
    blurs |= {u.name: iv.width(widest(model, u.noise)) for u in model.inputs}
    samples.blurs = np.array([blurs.get(name, 0.0) for name in samples.names])
    chosen = chosen[:: math.ceil(len(chosen) / _MOST_SAMPLES)]
    least = _least_fit(samples, chosen, own, slack, cost, limits)
    if least is None:
        return {}
    # Where the noise explains as much as a constant does, the arguments have hardly moved.
    enough = enough and bool(np.all(least[:-1] * spans > least[-1]))
    # The doubt has flattened the slopes by about its share of the unknown's span.
    gains = [1 / max(0.5, 1 - 2 * np.median(slack) / (np.ptp(own[chosen]) + iv.TINY))] * len(spans)
    found = {}
    for key, was, width, count, gain in zip(keys, old, least, counts, [*gains, 1.0], strict=True):
        if bound := bounds.get(key):
            need = iv.add(scaled(bound.value, 0), (-width / 2, width / 2))
            is_seen = width > 0 and not math.isclose(width, was)
            value = (
                decided(bound, need, scaled(need, gain), enough, margin) if is_seen else bound.value
            )
            found[key] = Finding(value, need, SEARCH if doubts else TRUTH, count, enough)
    return found


def _least_fit(
    samples: Samples,
    chosen: Any,
    values: Array,
    slack: Array,
    cost: Array,
    limits: Sequence[tuple[float, float | None]],
) -> Array | None:
    """A linear program over all pairs of samples, which are added as they are found broken."""
    first, second = (chosen[each] for each in np.triu_indices(len(chosen), 1))
    gaps = np.abs(values[first] - values[second]) - slack[first] - slack[second]
    matter = (gaps > 0) & (samples.pieces[first] == samples.pieces[second])
    gaps, distances = gaps[matter], samples.distances(first[matter], second[matter])
    rows = np.column_stack([distances / 2, np.ones(len(gaps))])
    solution, used = np.array([low for low, _ in limits]), np.zeros(len(gaps), bool)
    while ((excess := np.where(used, 0, gaps - rows @ solution)) > 1e-6 * gaps).any():
        used[np.argmax(excess)] = True
        solved = linprog(cost, -rows[used], -gaps[used], bounds=limits, method="highs")
        if not solved.success:
            return None
        solution = solved.x
    return solution
