"""Bounds measured directly, where the logs have `true_*` values for all that an equation uses."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import linprog

from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..arithmetic.expression import Expression
from ..model.types import Model, Noise, Unknown
from .arguments import AT_A_BREAK, Arguments
from .arrays import evaluate, wrapped
from .bounds import Bounds, Finding, Findings, either_way, lipschitz_keys, profile, scaled
from .sizing import FEWEST_VALUES, Errors, noise_finding, state_findings
from .track import Track

_MOST_SAMPLES = 3000  # of an unknown, since all pairs are compared
_FIRST_SAMPLES = 400  # which find most of the pairs that matter, cheaply
_BLOCK = 50  # samples compared with all others at once


def measure(model: Model, bounds: Bounds, track: Track) -> Findings:
    """Every bound that the truth determines."""
    known = {name: np.full(len(track), math.nan) for name in model.noises} | dict(track.truth)
    known |= {state.name: wrapped(known[state.name]) for state in model.states if state.wrap}
    for signal in model.inputs:
        noise = bounds.get(f"inputs.{signal.name}.noise")
        is_exact = (track.slack[signal.name] == 0) & (not noise or noise.value == iv.ZERO)
        known[signal.name] = np.where(is_exact, track.readings[signal.name], math.nan)
    before = {n: np.where(track.linked, np.roll(v, 1), math.nan) for n, v in known.items()}

    def errors(
        seen: Array, value: Expression, at: dict[str, Array], noise: Noise, wrap: bool
    ) -> Errors:
        values = seen - evaluate(value, {**at, "dt": track.dt})
        values[np.abs(values) < 1e-13 * np.abs(seen)] = 0.0  # only rounding
        return Errors(wrapped(values) if wrap else values, profile(noise, track.dt, model.step))

    found: Findings = {}
    for state in model.states:
        now = np.where(track.linked, known[state.name], math.nan)
        each = errors(now, state.next, before, state.noise, state.wrap)
        if _determines(each.values, track.linked.sum()):
            found |= state_findings(model, state, bounds, each, track, "truth")
    for output in model.outputs:
        readings, bound = track.readings[output.name], bounds[f"outputs.{output.name}.noise"]
        each = errors(readings, output.value, known, output.noise, output.wrap)
        if _determines(each.values, np.isfinite(readings).sum()):
            found[bound.key] = noise_finding(bound, each, track, "truth")
    for unknown in model.unknowns:
        if lipschitz_keys(unknown):
            found |= _fit_unknown(model, unknown, bounds, known, track)
    return found


def _determines(errors: Array, wanted: int) -> bool:
    return bool(np.isfinite(errors).sum() >= max(1, min(FEWEST_VALUES, wanted)))


def _fit_unknown(
    model: Model, unknown: Unknown, bounds: Bounds, known: dict[str, Array], track: Track
) -> Findings:
    """Of the constants and noise that fit every pair of samples, those with the tightest link."""
    arguments = Arguments(model, unknown)
    pieces, points = arguments.placed(known, len(track))
    usable = (pieces != AT_A_BREAK) & np.isfinite(known[unknown.name])
    steps = np.flatnonzero(usable & (track.linked | unknown.static))
    if len(steps) < FEWEST_VALUES:
        return {}
    usual_step = arguments.per_constant(arguments.distances(np.diff(points[steps], axis=0)))
    cost = np.append(usual_step.mean(axis=0), 1.0)
    steps = steps[:: math.ceil(len(steps) / _MOST_SAMPLES)]

    # The variables are the constants, then the noise's width. One that cannot be seen is kept.
    noise = bounds.get(f"unknowns.{unknown.name}.noise")
    variables = [*(bounds[key] for key in lipschitz_keys(unknown)), noise]
    old = [bound.value[1] for bound in variables[:-1] if bound]
    old.append(iv.width(noise.value) if noise else 0.0)
    free = [bool(b and not b.pinned and c > 0) for b, c in zip(variables, cost, strict=True)]
    free[-1] &= old[-1] > 0
    limits = [(0.0, None) if is_free else (v, v) for v, is_free in zip(old, free, strict=True)]
    pairs = _Pairs(arguments, pieces[steps], points[steps], known[unknown.name][steps])
    if (values := pairs.least_fit(cost, limits)) is None:
        return {}
    remark = f"set by {'; '.join(track.place(steps[n]) for n in pairs.forcing[:6])}"
    found: Findings = {}
    for bound, value, was, is_free in zip(variables, values, old, free, strict=True):
        if bound and bound is noise:
            found[bound.key] = Finding(scaled(bound.value, value / was if is_free else 1), "truth")
        elif bound:
            found[bound.key] = Finding(
                either_way(value), "truth", remark if is_free and value else ""
            )
    return found


class _Pairs:
    """A linear program over all pairs of samples, which are added as they are found broken."""

    def __init__(self, arguments: Arguments, pieces: Array, points: Array, values: Array) -> None:
        self._arguments, self._pieces = arguments, pieces
        self._points, self._values = points, values
        self.forcing: list[int] = []

    def _distances(self, differences: Array) -> Array:
        return self._arguments.per_constant(self._arguments.distances(differences))

    def _broken(self, among: Any, solution: Array) -> list[tuple[int, int]]:
        """The worst pair of each of the worst samples."""
        worst: list[tuple[float, int, int]] = []
        for start in range(0, len(among), _BLOCK):
            block, rest = among[start : start + _BLOCK], among[start:]
            distances = self._distances(self._points[block, None] - self._points[rest])
            excess = np.abs(self._values[block, None] - self._values[rest]) - solution[-1]
            for axis, constant in enumerate(solution[:-1]):
                excess -= constant * distances[..., axis]
            excess[self._pieces[block, None] != self._pieces[rest]] = 0.0
            worst += zip(excess.max(axis=1), block, rest[excess.argmax(axis=1)], strict=True)
        tolerance = 1e-6 * np.ptp(self._values)
        return [(i, j) for excess, i, j in sorted(worst)[-200:] if excess > tolerance]

    def least_fit(self, cost: Array, limits: Sequence[tuple[float, float | None]]) -> Array | None:
        solution, count = np.array([low for low, _ in limits]), len(self._values)
        pairs: list[tuple[int, int]] = []
        for stride in (math.ceil(count / _FIRST_SAMPLES), 1):
            for _ in range(30):
                if not (broken := self._broken(np.arange(0, count, stride), solution)):
                    break
                pairs += broken
                first, second = np.array(pairs).T
                distances = self._distances(self._points[first] - self._points[second])
                matrix = np.column_stack([distances, np.ones(len(pairs))])
                gaps = np.abs(self._values[first] - self._values[second])
                solved = linprog(cost, -matrix, -gaps, bounds=limits, method="highs")
                if not solved.success:
                    return None
                solution, tight = solved.x, np.flatnonzero(solved.ineqlin.marginals)
                self.forcing = sorted({n for k in tight for n in pairs[k]})
        return solution
