"""A model's step at many points at once, with its rates integrated. Never a bound."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arithmetic import interval as iv
from ..arithmetic.exponential import integrals
from ..model.types import Model, State
from .arrays import Values, compiled
from .bounds import widest

_PROBES = 50  # points in the ranges, at which the rates' slopes are taken
_MOST_SUBSTEPS = 1000


class Stepping:
    def __init__(self, model: Model) -> None:
        self._model, self._flowing = model, [x for x in model.states if x.rate]
        self._next = compiled(*(x.next for x in model.states))
        self._rates = compiled(*(x.rate for x in self._flowing if x.rate))
        self._substeps, self._reach = 1, np.eye(len(self._flowing)) * model.step
        if self._flowing and len(slopes := self._slopes()):
            fastest = np.percentile(np.abs(np.linalg.eigvals(slopes)).max(axis=1), 90)
            self._substeps = min(math.ceil(3 * fastest * model.step) or 1, _MOST_SUBSTEPS)
            typical = integrals(np.median(slopes, axis=0), (model.step, model.step))
            self._reach = typical.reach if typical else self._reach

    @np.errstate(all="ignore")
    def _slopes(self) -> Any:
        model, draw = self._model, np.random.default_rng(0).uniform
        ranges = {each.name: each.range for each in model.estimated}
        ranges |= {
            **{u.name: u.range for u in model.inputs},
            **model.noises,
            "dt": (model.step,) * 2,
        }
        at, columns = {name: draw(*span, _PROBES) for name, span in ranges.items()}, []
        for state in self._flowing:
            nudge = 1e-6 * iv.width(state.range) or 1e-6
            moved = self._stacked(at | {state.name: at[state.name] + nudge})
            columns.append((moved - self._stacked(at)) / nudge)
        slopes = np.transpose(columns)
        return slopes[np.isfinite(slopes).all(axis=(1, 2))]

    def _stacked(self, at: Values) -> Any:
        shape = np.broadcast(*(at[x.name] for x in self._flowing), 0).shape
        return np.array([rate + np.zeros(shape) for rate in self._rates(at)])

    @np.errstate(all="ignore")
    def __call__(self, at: Values) -> list[Any]:
        """Each state's next value, by Runge and Kutta's rule where it has a rate."""
        names, length = [x.name for x in self._flowing], at["dt"] / self._substeps

        def rates(values: list[Any], towards: list[Any], share: float) -> list[Any]:
            moved = (x + share * length * rate for x, rate in zip(values, towards, strict=True))
            return self._rates({**at, **dict(zip(names, moved, strict=True))})

        values = [at[name] for name in names]
        for _ in range(self._substeps if names else 0):
            first = rates(values, [0.0] * len(names), 0)
            second = rates(values, first, 0.5)
            third = rates(values, second, 0.5)
            stages = zip(values, first, second, third, rates(values, third, 1), strict=True)
            values = [x + length / 6 * (a + 2 * (b + c) + d) for x, a, b, c, d in stages]
        flowed: Mapping[str, Any] = dict(zip(names, values, strict=True))
        stepped = zip(self._model.states, self._next(at), strict=True)
        return [flowed.get(state.name, value) for state, value in stepped]

    def gain(self, state: State, dt: Any) -> Any:
        """What a step makes of a state's noise of 1."""
        if not state.rate:
            return 1.0
        index = self._flowing.index(state)
        return self._reach[index, index] * dt / self._model.step

    def leak(self, state: State) -> float:
        """How far the noise of the other rates can move it within a step."""
        sizes = [iv.magnitude(widest(self._model, x.noise)) * (x != state) for x in self._flowing]
        return float(self._reach[self._flowing.index(state)] @ sizes) if state.rate else 0.0
