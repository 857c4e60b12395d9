"""Many extended Kalman filters on one part at once, each with its own noises or readings.

They only say which bounds to try. What is written has been through the observer itself.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..arithmetic.expression import variable
from ..arithmetic.operations import wrapped
from ..model.types import Model
from .arrays import compiled
from .bounds import Bounds
from .causes import Causes, Randomness, nudge
from .stepping import Stepping
from .steps import StepTable

GLITCH = 5.0  # standard deviations
_LONGEST_GLITCH = 3  # readings
_SMOOTHED = 2000  # steps at a time


class Surprises(NamedTuple):
    """A row for each reading, and a column for each filter.

    The first tenth, which find the state, are left out. So is the last, which a time shift empties.
    """

    values: Array
    variances: Array
    channels: Any  # the name of each row's output, or true value
    ignored: Any  # as a glitch


class FilterBank:
    def __init__(
        self,
        model: Model,
        bounds: Bounds,
        steps: StepTable,
        tick: Callable[[], None],
        drifting: bool = False,
    ) -> None:
        self.model, self.steps, self._tick = model, steps, tick
        self.causes = causes = Causes(model, bounds, steps, drifting)
        self.start: Mapping[str, Array] = {}  # where a rough run has found the variables
        self._readings: dict[str, Array] = {}  # the truth comes first, so no sensor disturbs it
        self._formulas = {y.name: (compiled(y.value), y.wrap) for y in model.outputs}
        self._angles = [index for index, x in enumerate(model.states) if x.wrap]
        self._limits = np.full((2, len(causes.variables), 1), [[[-math.inf]], [[math.inf]]])
        for index, each in enumerate(model.estimated):
            self._readings[name := f"true {each.name}"] = steps.truth[each.name]
            self._formulas[name] = compiled(variable(each.name)), index in self._angles
            causes.sensors[name] = Randomness("", 0 * steps.dt, slack=nudge(each.range) / 100)
            if index not in self._angles:
                self._limits[:, index, 0] = each.range
        self._readings |= {y.name: steps.readings[y.name] for y in model.outputs}
        self._dynamics = Stepping(model)
        self._nudges, self._identity = np.array(causes.nudges), np.eye(len(causes.nudges))
        self._offsets = np.column_stack([0 * self._nudges, np.diag(self._nudges)])[:, None]
        self._kept = np.array([each.kept for each in causes.variables])[:, None, None]

    @np.errstate(all="ignore")
    def run(
        self,
        factors: Array,
        readings: Mapping[str, Array] = {},
        glitches: Mapping[str, float] = {},
        watch: Callable[..., None] | None = None,
    ) -> Surprises:
        """Each row of `factors` on the causes' spreads makes one filter, and `readings` have a
        column for each. All ignore a reading whose surprise to the first is beyond its size in
        `glitches`, and beyond chance."""
        steps, causes, ones = self.steps, self.causes, np.ones(len(factors))
        by_key = dict(zip(causes.keys, factors.T, strict=True))
        moments = [each.moments(by_key.get(each.key, ones)) for each in causes.variables]
        shifts, shocks = np.stack(moments, axis=3)
        inputs = {u.name: steps.readings[u.name] for u in self.model.inputs}
        inputs |= {name: readings[name][..., None] for name in inputs if name in readings}
        due: list[list[tuple[str, Array, Array]]] = [[] for _ in range(len(steps))]
        for name, own in self._readings.items():
            centres, noises = causes.sensors[name].moments(
                by_key.get(causes.sensors[name].key, ones)
            )
            noises = np.maximum(noises, np.reshape(steps.slack.get(name, 0.0), (-1, 1)) ** 2 / 3)
            seen = readings.get(name, own[:, None]) - centres
            for step in np.flatnonzero(np.isfinite(own)).tolist():
                due[step].append((name, seen[step], noises[step] + iv.TINY))
        rows, skipped = [], dict.fromkeys(self._readings, 0)
        mean = covariance = np.zeros(0)
        for step, (linked, dt) in enumerate(zip(steps.linked.tolist(), steps.dt, strict=True)):
            if linked:
                mean, slopes = self._moved(mean, {n: v[step - 1] for n, v in inputs.items()}, dt)
                mean, shared = mean + shifts[step].T, slopes @ covariance
                covariance = shared @ slopes.transpose(0, 2, 1).copy()
                covariance.reshape(len(ones), -1)[:, :: len(mean) + 1] += shocks[step]
            else:
                mean, covariance = self._started(step, shifts[step].T.copy(), shocks[step])
                shared = 0 * covariance
            prior, expected = mean, covariance
            for name, seen, noise in due[step]:
                now = {n: v[step] for n, v in inputs.items()}
                surprise, slope = self._surprise(name, seen, mean, now, dt)
                gain = covariance @ slope.transpose(0, 2, 1)
                doubt = (slope @ gain)[:, 0, 0] + noise
                is_glitch = skipped[name] < _LONGEST_GLITCH and abs(surprise[0]) > max(
                    glitches.get(name, math.inf), GLITCH * doubt[0] ** 0.5
                )
                skipped[name] = (skipped[name] + 1) * is_glitch
                rows.append((surprise, doubt, name, is_glitch))
                if not is_glitch:
                    gain /= doubt[:, None, None]
                    mean = np.minimum(mean + gain[:, :, 0].T * surprise, self._limits[1])
                    mean = np.maximum(mean, self._limits[0])
                    # This form stays positive, though a range is many powers of ten above a noise.
                    rest = self._identity - gain * slope
                    covariance = rest @ covariance @ rest.transpose(0, 2, 1).copy()
                    covariance += gain * (gain.transpose(0, 2, 1) * noise[:, None, None])
            if watch:
                watch(
                    shared[0], expected[0], (mean - prior)[:, 0], mean[:, 0].copy(), covariance[0]
                )
            for index in self._angles if due[step] else ():
                mean[index] = wrapped(mean[index])
            if not step % 256:
                self._tick()
        if not rows:
            raise np.linalg.LinAlgError("nothing is read")
        return Surprises(
            *map(np.array, zip(*rows[len(rows) // 10 : len(rows) - len(rows) // 10], strict=True))
        )

    def _points(self, mean: Array, inputs: dict[str, Any], dt: float) -> tuple[Array, Any]:
        """The mean, and beside it each variable nudged; and all names' values there."""
        points = mean[:, :, None] + self._offsets
        at = {each.name: own for each, own in zip(self.model.estimated, points, strict=False)}
        at.update(inputs, dt=dt)
        for name, index in self.causes.passing.items():
            error = points[index]
            at[name] = at[name] - error if name in inputs else at.get(name, 0) + error
        return points, at

    def _moved(self, mean: Array, inputs: dict[str, Any], dt: float) -> tuple[Array, Array]:
        points, at = self._points(mean, inputs, dt)
        moved = self._kept * points
        for index, value in enumerate(self._dynamics(at)):
            moved[index] = value
        for index, other, sign in self.causes.feeds:
            moved[index] += sign * points[other]
        slopes = (moved[:, :, 1:] - moved[:, :, :1]) / self._nudges
        return moved[:, :, 0], slopes.transpose(1, 0, 2)

    def _surprise(
        self, name: str, seen: Array, mean: Array, inputs: dict[str, Any], dt: float
    ) -> tuple[Array, Array]:
        (points, at), (formula, wrap) = self._points(mean, inputs, dt), self._formulas[name]
        value = formula(at)[0] + np.zeros(points.shape[1:])
        for index in self.causes.drifts.get(name, ()):
            value += points[index]
        surprise, slope = seen - value[:, 0], (value[:, 1:] - value[:, :1])[:, None] / self._nudges
        return wrapped(surprise) if wrap else surprise, slope

    def _started(self, step: int, mean: Array, shocks: Array) -> tuple[Array, Array]:
        kept = self._kept.ravel()
        variance = shocks / np.where(kept < 1, 1 - kept**2, 1)
        for index, each in enumerate(self.model.estimated):
            span = each.initial if self.steps.begins[step] else each.range
            mean[index] = self.start[each.name][step] if self.start else iv.midpoint(span)
            variance[:, index] = iv.width(span) ** 2 / 12
        return mean, variance[:, :, None] * self._identity

    def smoothed(
        self, factors: Mapping[str, float], glitches: Mapping[str, float]
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """Each state and unknown as the whole log shows it, and its standard deviation."""
        waiting: list[tuple[Array, ...]] = []
        done = []

        def watch(*step: Array) -> None:
            if len(waiting) == 2 * _SMOOTHED:  # so that the memory is bounded
                done.append(_backward(waiting)[:, :_SMOOTHED])
                del waiting[:_SMOOTHED]
            waiting.append(step)

        self.run(
            np.array([[factors.get(key, 1.0) for key in self.causes.keys]]), {}, glitches, watch
        )
        both = np.concatenate([*done, _backward(waiting)], axis=1)
        if not np.isfinite(both).all():
            raise np.linalg.LinAlgError("the filter broke down")
        values, deviations = {}, {}
        for index, name in enumerate(each.name for each in self.model.estimated):
            error = both[..., self.causes.passing[name]] if name in self.causes.passing else 0
            values[name], variance = both[..., index] + error
            deviations[name] = np.sqrt(np.abs(variance))
        return values, deviations


@np.errstate(all="ignore")
def _backward(steps: list[tuple[Array, ...]]) -> Array:
    """Rauch, Tung and Striebel's smoother: the means, and the variances.

    Each step has its covariance with the last, its own before its readings, how far those moved its
    mean, and then its mean and covariance.
    """
    shared, priors, moves, means, covariances = map(np.array, zip(*steps, strict=True))
    sizes = np.sqrt(np.abs(np.einsum("kii->ki", priors)))[..., None] + 1e-100
    scaled = priors / sizes / sizes.transpose(0, 2, 1) + 1e-12 * np.eye(means.shape[1])
    gains = (np.linalg.solve(scaled, shared / sizes) / sizes).transpose(0, 2, 1)
    for step in range(len(means) - 1, 0, -1):
        gain, change = gains[step], covariances[step] - priors[step]
        means[step - 1] += (move := gain.dot(moves[step]))
        moves[step - 1] += move
        covariances[step - 1] += gain.dot(change).dot(gain.T)
    return np.array([means, np.einsum("kii->ki", covariances)])
