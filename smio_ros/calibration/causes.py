"""A part's errors as a Kalman filter sees them: each is random, with a spread from its guess."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..arithmetic.interval import Interval
from ..model.types import Model, Noise, Unknown
from .bounds import Bounds
from .sizing import profile
from .stepping import Stepping
from .steps import StepTable

UNIFORM = math.sqrt(3)  # no noise with a single peak has a smaller bound for its spread
PACES = ("quick", "slow")  # of a sensor's two drifts
_DRIFT = 8  # readings that the quick one lasts, and times that the slow one fits into a log
_WANDER = 1e-3  # of its range, that an unknown and its rate are first taken to move in a step
_JOLT = 0.8  # the share of a burst's error that lasts a step
_NUDGE = 1e-6  # of a range, to find a slope


class Randomness(NamedTuple):
    """What moves one of a filter's variables, or one of its readings."""

    key: str  # of the factor on its spread
    shape: Array  # the spread at each step, with the guess as it is
    centre: Any = 0.0
    slack: Any = 0.0  # a half-width that no factor scales
    kept: float = 0.0  # the share of a variable that lasts a step
    is_anchored: bool = True  # a bound that reaches zero, such as [0, 1], is scaled from there

    def moments(self, factor: Array) -> Array:
        """The mean and the variance, by step and factor."""
        mean = np.outer(self.centre + 0 * self.shape, factor**self.is_anchored)
        spread = np.outer(self.shape, factor)
        return np.array([mean, spread**2 + np.reshape(self.slack, (-1, 1)) ** 2 / 3])


def nudge(span: Interval) -> float:
    return _NUDGE * max(min(iv.width(span), 100.0), 1e-4 * iv.magnitude(span)) or _NUDGE


class Causes:
    """The variables are the states and unknowns, then all that is added to them or to a signal."""

    def __init__(self, model: Model, bounds: Bounds, steps: StepTable, drifting: bool) -> None:
        self._model, self._bounds, self._ones = model, bounds, np.ones(len(steps))
        self.keys: list[str] = []  # of the factors
        self.variables: list[Randomness] = []
        self.nudges: list[float] = []
        self.passing: dict[str, int] = {}  # by name: the place of an error that comes and goes
        self.feeds: list[tuple[int, int, int]] = []  # a next value, what is added to it, the sign
        self.drifts: dict[str, list[int]] = {y.name: [] for y in model.outputs}
        now = {u.name: steps.readings[u.name] for u in model.inputs} | {"dt": steps.dt}
        stepping = Stepping(model)
        for x in model.states:
            own = self._noise(f"states.{x.name}.noise", x.noise, steps.before(now))
            gain = stepping.gain(x, steps.dt)
            own = own._replace(shape=own.shape * gain, centre=own.centre * gain)
            # A burst lets errors add up, as far as those of a random walk of this spread do.
            walk = np.sqrt(own.shape * x.burst * UNIFORM) / 2
            self._add(own._replace(shape=own.shape + walk, slack=nudge(x.range) / 100), x.range)
        for d in model.unknowns:
            self._add(self._wandering(d, "wander", steps, 1.0), d.range)
        for index, x in enumerate(model.states):
            if x.burst:
                jolt = self._noise(f"states.{x.name}.burst")
                shape = jolt.shape / 2 * math.sqrt(1 - _JOLT**2)
                self._add(jolt._replace(shape=shape, kept=_JOLT), x.range, x.name)
                self.feeds.append((index, self.passing[x.name], -1))
        for index, d in enumerate(model.unknowns, len(model.states)):
            self.feeds.append((index, len(self.variables), 1))  # it changes at a rate that wanders
            self._add(self._wandering(d, "bend", steps, math.sqrt(_WANDER)), d.range)
            self._add(self._noise(f"unknowns.{d.name}.noise", d.noise, now), d.range, d.name)
        for u in model.inputs:
            own = self._noise(f"inputs.{u.name}.noise", u.noise, now)
            if own.shape.any() or np.any(own.centre) or steps.slack[u.name].any():
                self._add(own._replace(slack=steps.slack[u.name]), u.range, u.name)
        for name, span in model.noises.items():
            self._add(self._noise(f"noises.{name}"), span, name)
        self.sensors = {
            y.name: self._noise(f"outputs.{y.name}.noise", y.noise, now) for y in model.outputs
        }
        for name, sensor in self.sensors.items() if drifting else ():
            gap = len(steps) / max(1, np.isfinite(steps.readings[name]).sum())
            for pace, length in zip(
                PACES, sorted([_DRIFT * gap, len(steps) / _DRIFT]), strict=True
            ):
                kept, spread = math.exp(-1 / length), sensor.shape.max()
                self.drifts[name].append(len(self.variables))
                drift = self._walk(f"{sensor.key} {pace}", spread * math.sqrt(1 - kept**2), kept)
                self._add(drift, bounds[sensor.key].value)

    def _add(self, variable: Randomness, span: Interval, added_to: str = "") -> None:
        if added_to:
            self.passing[added_to] = len(self.variables)
        self.variables.append(variable)
        self.nudges.append(nudge(span))

    def _wandering(self, unknown: Unknown, how: str, steps: StepTable, first: float) -> Randomness:
        """It need not begin on its function, so it may `first` move by a share of its range."""
        whole = iv.width(unknown.range)
        walk = self._walk(f"{unknown.name} {how}", _WANDER * whole, 1.0)
        return walk._replace(slack=first * whole * np.roll(~steps.linked, 1))

    def _walk(self, key: str, spread: float, kept: float) -> Randomness:
        self.keys += [key] * bool(spread)
        return Randomness(key, spread * self._ones, kept=kept)

    def _noise(
        self, key: str, noise: Noise | None = None, at: Mapping[str, Array] = {}
    ) -> Randomness:
        low, high = self._bounds[key].value if key in self._bounds else iv.ZERO
        shape = profile(self._model, noise, at) if noise else self._ones
        self.keys += [key] * (high > low)
        spread, centre = (high - low) / 2 / UNIFORM * shape, (low + high) / 2 * shape
        return Randomness(key, spread, centre, is_anchored=low <= 0 <= high)
