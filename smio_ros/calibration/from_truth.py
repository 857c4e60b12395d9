"""Bounds measured directly, where the logs have `true_*` values for all that an equation uses."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..arithmetic.expression import Expression
from ..arithmetic.operations import wrapped
from ..model.types import Model, Output, State
from ..model.values import NO_NOISE
from ..observer.advice import outputs_that_see
from .arrays import evaluate
from .bounds import TRUTH, Bound, Bounds, ByBound, Finding, covers, lipschitz_keys, merged, scaled
from .directions import alike
from .evidence import ENOUGH
from .lipschitz import unknown_findings
from .outliers import without_outliers
from .sizing import Errors, noise_finding, profile, state_findings
from .stepping import Stepping
from .steps import StepTable

_POINTS = 7  # of a noise within an equation, at which its effect is taken


class Residuals:
    """How far each equation is from some `values` of the states and unknowns, true or fitted."""

    def __init__(self, model: Model, steps: StepTable, values: Mapping[str, Array]) -> None:
        self.model, self.steps, self._stepping = model, steps, Stepping(model)
        now = {name: np.full(len(steps), iv.midpoint(span)) for name, span in model.noises.items()}
        for name in (u.name for u in model.inputs):
            now[name] = np.where(steps.slack[name] == 0, steps.readings[name], math.nan)
        self.now = now | dict(values) | {"dt": steps.dt}
        self.now |= {x.name: wrapped(values[x.name]) for x in model.states if x.wrap}
        self._before = steps.before(self.now)

    def at(self, each: State | Output) -> dict[str, Array]:
        """What its equation is given at each step."""
        return self._before if isinstance(each, State) else self.now

    def of(self, each: State | Output) -> Errors:
        at, seen = (
            self.at(each),
            (self.now if isinstance(each, State) else self.steps.readings)[each.name],
        )
        values = seen - self._value(each, at)
        values[np.abs(values) < 1e-13 * np.abs(seen)] = 0.0  # only rounding
        values[~self.steps.linked & isinstance(each, State)] = math.nan
        values, shape = (
            wrapped(values) if each.wrap else values,
            profile(self.model, each.noise, at),
        )
        if isinstance(each, State) and each.rate:
            # One with no noise of its own is still moved by that of the others.
            leak = self._stepping.leak(each) * (each.noise == NO_NOISE)
            values, shape = (
                values - np.clip(values, -leak, leak),
                shape * self._stepping.gain(each, at["dt"]),
            )
        return Errors(values, shape)

    def _value(self, each: State | Output, at: Mapping[str, Array]) -> Array:
        if isinstance(each, State) and each.rate:
            return np.asarray(self._stepping(at)[self.model.states.index(each)])
        return evaluate(_formula(each), at)

    def change(self, each: State | Output, name: str, by: Array) -> Array:
        """Of its equation's value, if one name is larger `by` that much."""
        at = self.at(each)
        change = self._value(each, at | {name: at[name] + by}) - self._value(each, at)
        return (wrapped(change) if each.wrap else change) + np.zeros(len(self.steps))

    def outputs(self) -> dict[str, Array]:
        errors = {y.name: self.of(y).values for y in self.model.outputs}
        return {name: values for name, values in errors.items() if np.isfinite(values).any()}


def _formula(each: State | Output) -> Expression:
    return each.next if isinstance(each, State) else each.value


def measure(model: Model, bounds: Bounds, steps: StepTable, margin: float) -> ByBound:
    """Every bound that the truth determines.

    Where several noises make one error, the truth cannot say whose it is. Each may then come down
    to what covers the whole error, and the equation's own is raised by what the others leave.
    """
    truth, found = Residuals(model, steps, steps.truth), list[ByBound]()
    readings, groups = without_outliers(model.outliers, truth.outputs()), alike(model, truth.now)

    def whole(each: State | Output) -> Array:
        return readings.get(each.name, truth.of(each).values)

    def left(each: State | Output) -> Array:
        effects = _inner_noises(truth, bounds, each).values()
        low, high = (sum(end(e, axis=0) for e in effects) for end in (np.min, np.max))
        noise = bounds.get(
            f"{'states' if isinstance(each, State) else 'outputs'}.{each.name}.noise"
        )
        centre = iv.midpoint(noise.value if noise else iv.ZERO) * truth.of(each).profile
        return np.asarray(whole(each) - np.clip(whole(each) - centre, low, high))

    def sized(each: State | Output, errors: Callable[[State | Output], Array]) -> ByBound:
        if isinstance(each, State):
            like, turn = groups[each.name]
            return _state(truth, bounds, each, [*map(errors, like)], turn, margin)
        bound, own = (
            bounds[f"outputs.{each.name}.noise"],
            truth.of(each)._replace(values=errors(each)),
        )
        return {bound.key: noise_finding(bound, own, steps, margin)}

    def lowers(findings: ByBound) -> bool:
        return all(covers(scaled(bounds[k].value, 1 / 1.01), f.value) for k, f in findings.items())

    equations: list[State | Output] = [*model.states, *model.outputs]
    for each in equations:
        wanted = steps.linked if isinstance(each, State) else np.isfinite(steps.readings[each.name])
        if np.isfinite(truth.of(each).values).sum() < np.clip(wanted.sum(), 1, ENOUGH):
            continue
        own, inner = sized(each, whole), _inner_noises(truth, bounds, each)
        if inner and not lowers(own):
            own = {
                key: f._replace(value=iv.hull(f.value, bounds[key].value), enough=False)
                for key, f in sized(each, left).items()
            }
        found.append(own)
        for key, effects in inner.items():
            alone = _as_if_alone(bounds[key], whole(each), effects)
            theirs = {key: noise_finding(bounds[key], alone, steps, margin)}
            if lowers(theirs) or len(own) + len(inner) == 1:
                found.append(theirs)
            elif own:
                remark = f"the logs cannot tell it from {next(iter(own))}"
                guess = bounds[key].value
                found.append({key: Finding(guess, scaled(guess, 0), TRUTH, remark=remark)})
    for unknown in filter(lipschitz_keys, model.unknowns):
        found.append(unknown_findings(model, unknown, bounds, truth.now, steps, margin))
    return merged(found)


def _inner_noises(truth: Residuals, bounds: Bounds, each: State | Output) -> dict[str, Array]:
    """By key: how each noisy input and named noise moves an equation's value, from the low end of
    its bound to the high. A reading is its input plus the noise."""
    model, at, found = truth.model, truth.at(each), {}
    shapes = {f"inputs.{u.name}.noise": -profile(model, u.noise, at) for u in model.inputs}
    for key, bound in bounds.items():
        if key.startswith(("inputs.", "noises.")) and bound.owner in _formula(each).names:
            points = np.linspace(*bound.value, _POINTS)[:, None]
            moves = points * shapes[key] if key in shapes else points - points.mean()
            found[key] = np.array([truth.change(each, bound.owner, move) for move in moves])
    return {key: effects for key, effects in found.items() if bounds[key].value != iv.ZERO}


def _as_if_alone(bound: Bound, errors: Array, effects: Array) -> Errors:
    """An inner noise's values, if an equation's whole `errors` were its own."""
    whole = effects[-1] - effects[0]
    acts = np.abs(whole) > np.nan_to_num(np.abs(whole)).max() / 2  # or else little shows
    shares = (errors - effects[0]) / np.where(acts, whole, math.nan)
    return Errors(bound.value[0] + shares * iv.width(bound.value), np.ones(len(errors)))


def _state(
    truth: Residuals, bounds: Bounds, state: State, views: list[Array], turn: bool, margin: float
) -> ByBound:
    """It covers the errors of all states that are like it, and if they `turn`, those between."""
    noise, burst = (bounds.get(f"states.{state.name}.{part}") for part in ("noise", "burst"))
    if not burst:
        return {}
    shape, steps = truth.of(state).profile, truth.steps
    views = [values for values in views if np.isfinite(values).any()]
    for first, second in combinations(list(views) if turn else (), 2):
        views += [(first + second) / math.sqrt(2), (first - second) / math.sqrt(2)]
    watchers = outputs_that_see(truth.model, state.name)
    read = np.sum(np.isfinite([steps.readings[name] for name in watchers]).any(axis=0))
    gap = len(steps) / read if read else 1.0
    for choice in (burst, replace(burst, pinned=True)):  # a new burst is for all of them, or none
        several = [
            state_findings(noise, choice, Errors(v, shape), steps, gap, margin) for v in views
        ]
        if burst.is_written or all(burst.key in each for each in several):
            break
    return merged(several)
