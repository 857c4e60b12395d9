"""Bounds measured directly, where the logs have `true_*` values for all that an equation uses."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from ...arithmetic import interval as iv
from ...arithmetic.expression import Expression
from ...arithmetic.function import Function
from ...arithmetic.operations import wrap
from ...model.types import Model, Noise, Unknown
from ...observer.abstraction.solver import Array
from .bounds import Bound
from .trials import KeptLog, new_stepper

_FEWEST_VALUES = 20
_MOST_SAMPLES = 3000  # of an unknown, since all pairs are compared
_FEW = 3


class Moment(NamedTuple):
    place: str
    known: dict[str, float]  # the truth, exact inputs, and the dt that led here
    readings: dict[str, float]
    before: "Moment | None"  # if that was exactly one step earlier


def _moments(model: Model, logs: Sequence[KeptLog]) -> Iterator[Moment]:
    angles = [state.name for state in model.states if state.wrap]
    for log in logs:
        stepper = new_stepper(
            model, model.settings.overridden(horizon=0, learning=False, method="horizon")
        )
        last, last_place = None, 0
        for estimate, truth in log.replayed(stepper):
            place = stepper.timeline.place(estimate.stamp)
            adjacent = last is not None and stepper.timeline.steps_between(last_place, place) == 1
            known = {**truth, **{name: wrap(truth[name]) for name in angles if name in truth}}
            for signal, value in zip(model.inputs, estimate.inputs, strict=True):
                if iv.width(value) <= 1e-12 * (1 + iv.magnitude(value)):
                    known[signal.name] = iv.midpoint(value)
            if adjacent:
                known["dt"] = model.step if model.fixed_step else (place - last_place) / 1e9
            readings = {
                c.name: c.measured for c in estimate.consistency if not math.isnan(c.measured)
            }
            last = Moment(
                f"{log.path} at time {estimate.time}", known, readings, last if adjacent else None
            )
            last_place = place
            yield last


def _evaluator(expression: Expression) -> Callable[[Mapping[str, float]], float]:
    names = sorted(expression.names)
    function = Function(expression, {name: index for index, name in enumerate(names)})
    return lambda known: function.value([known[name] for name in names])


def measure(model: Model, bounds: Mapping[str, Bound], logs: Sequence[KeptLog]) -> None:
    """Set every bound that the truth determines, and mark it so."""
    if not any(record.truth and record.truth.values for log in logs for record in log.records):
        return
    moments = list(_moments(model, logs))
    for state in model.states:
        step, residuals = _evaluator(state.next), []
        for now in moments:
            with suppress(KeyError, ValueError, ArithmeticError):
                if now.before:
                    miss = now.known[state.name] - step({**now.before.known, "dt": now.known["dt"]})
                    residuals.append((wrap(miss) if state.wrap else miss, now))
        _fit_noise(bounds.get(f"states.{state.name}.noise"), state.noise, residuals)
    for output in model.outputs:
        value, residuals = _evaluator(output.value), []
        for now in moments:
            with suppress(KeyError, ValueError, ArithmeticError):
                miss = now.readings[output.name] - value(now.known)
                residuals.append((wrap(miss) if output.wrap else miss, now))
        _fit_noise(bounds[f"outputs.{output.name}.noise"], output.noise, residuals)
    for unknown in model.unknowns:
        _fit_unknown(model, unknown, bounds, moments)


def _fit_noise(bound: Bound | None, noise: Noise, residuals: list[tuple[float, Moment]]) -> None:
    if bound is None or bound.pinned or len(residuals) < _FEWEST_VALUES:
        return
    if bound.numbers is None:  # keep its form in dt, and scale it
        ends = [_evaluator(end) for end in noise]
        scaled = [(r, ends[r > 0](now.known), now) for r, now in residuals if "dt" in now.known]
        if not scaled or any(r and r * end <= 0 for r, end, _ in scaled):
            return
        needs = [(r / end if r else 0.0, now) for r, end, now in scaled]
        bound.factor = max(need for need, _ in needs)
    else:
        values = [r for r, _ in residuals]
        pair = len(bound.numbers) == 2
        bound.numbers = [min(values), max(values)] if pair else [max(map(abs, values))]
        centre = float(np.median(values)) if pair else 0.0
        needs = [(abs(r - centre), now) for r, now in residuals]
    bound.from_truth = True
    needs.sort(key=lambda need: -need[0])
    if needs[0][0] > 1.5 * needs[_FEW][0]:
        forcing = [now.place for need, now in needs[:_FEW] if need > 1.5 * needs[_FEW][0]]
        shrink = needs[len(forcing)][0] / needs[0][0]
        bound.remark = f"would be {shrink:.0%} of this without {'; '.join(forcing)}"


def _fit_unknown(
    model: Model, unknown: Unknown, bounds: Mapping[str, Bound], moments: list[Moment]
) -> None:
    """Of the constants and noise that fit every pair of samples, those with the tightest link."""
    lipschitz, key = unknown.lipschitz, f"unknowns.{unknown.name}"
    if not (lipschitz and lipschitz.arguments):
        return
    rows, places = [], []
    for now in moments:
        with suppress(KeyError):
            if source := now if unknown.static else now.before:
                rows.append(
                    [*(source.known[n] for n in lipschitz.arguments), now.known[unknown.name]]
                )
                places.append(now.place)
    if len(rows) < _FEWEST_VALUES:
        return
    turning = [any(s.wrap and s.name == name for s in model.states) for name in lipschitz.arguments]

    def distances(difference: Array) -> Array:
        size = np.abs(difference)
        size[..., turning] = np.minimum(size[..., turning], math.tau - size[..., turning])
        return np.linalg.norm(size, axis=-1, keepdims=True) if lipschitz.euclidean else size

    table = np.array(rows)
    usual_step = distances(np.diff(table[:, :-1], axis=0)).mean(axis=0)
    stride = math.ceil(len(table) / _MOST_SAMPLES)
    table, places = table[::stride], places[::stride]
    names = [""] if lipschitz.euclidean else [f".{name}" for name in lipschitz.arguments]
    constants = [bounds[f"{key}.lipschitz{name}"] for name in names]
    noise = bounds.get(f"{key}.noise")
    low, high = (_evaluator(end)({"dt": model.step}) for end in unknown.noise)
    # The variables are the constants, then the noise's width. One that cannot be seen is kept.
    now_set = [*lipschitz.constants[: len(names)], high - low]
    free = [not b.pinned and step > 0 for b, step in zip(constants, usual_step, strict=True)]
    free.append(bool(noise and not noise.pinned and high > low))
    limits = [(0, None) if is_free else (v, v) for v, is_free in zip(now_set, free, strict=True)]
    found = _least_fit(table, distances, np.append(usual_step, 1.0), limits)
    if found is None:
        return
    values, forcing = found
    for bound, value, old, is_free in zip([*constants, noise], values, now_set, free, strict=True):
        if bound and is_free:
            bound.from_truth = True
            if bound is noise:
                bound.factor = value / old
            else:
                bound.numbers = [value]
                bound.remark = f"set by {'; '.join(places[n] for n in forcing[: 2 * _FEW])}"


def _least_fit(
    table: Array,
    distances: Callable[[Array], Array],
    cost: Array,
    limits: Sequence[tuple[float, float | None]],
) -> tuple[list[float], list[int]] | None:
    """A linear program over all pairs, which are added as they are found to be broken."""
    values = np.array([low for low, _ in limits], float)
    pairs: list[tuple[int, int]] = []
    forcing: list[int] = []
    for _ in range(30):
        broken = []
        for i, row in enumerate(table[:-1]):
            rest = table[i + 1 :] - row
            excess = np.abs(rest[:, -1]) - distances(rest[:, :-1]) @ values[:-1] - values[-1]
            broken.append((excess.max(), i, i + 1 + int(excess.argmax())))
        worst = [
            (i, j) for excess, i, j in sorted(broken)[-200:] if excess > 1e-6 * np.ptp(table[:, -1])
        ]
        if not worst:
            break
        pairs += worst
        gaps = np.array([table[i] - table[j] for i, j in pairs])
        matrix = np.column_stack([distances(gaps[:, :-1]), np.ones(len(gaps))])
        solved = linprog(cost, -matrix, -np.abs(gaps[:, -1]), bounds=limits, method="highs")
        if not solved.success:
            return None
        values = solved.x
        forcing = sorted({n for k in np.flatnonzero(solved.ineqlin.marginals) for n in pairs[k]})
    return values.tolist(), forcing
