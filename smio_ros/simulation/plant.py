"""The true plant of a model's `simulation` section, with seeded noise."""

import itertools
import math
import operator
import random
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..arithmetic.expression import Expression
from ..arithmetic.function import Function
from ..arithmetic.interval import Interval
from ..arithmetic.operations import wrap
from ..errors import SmioError
from ..model.types import SIMULATION_TIME, Constraint, Model, Noise, OutlierGroup
from .integration import integrated

NOISE_KINDS = ("uniform", "extreme", "none")
_BURST_CHANGES = 0.2  # of the steps


class Row(NamedTuple):
    time: float
    inputs: dict[str, float]
    outputs: dict[str, float]  # only those measured at this step
    truth: dict[str, float]


class Plant:
    """Iterate over it for an endless log. A variable-step model is run at max_step."""

    def __init__(self, model: Model, seed: int = 0, noise: str = "uniform") -> None:
        self._model = model
        self._random = random.Random(seed)
        self._noise = noise
        simulation = model.simulation
        if simulation is None:
            raise SmioError(
                f"{model.path}: simulation: missing. Add it, with an expression of t for each "
                "input and the true function of each unknown."
            )
        self._simulation = simulation
        names = [v.name for v in (*model.estimated, *model.inputs)]
        names += [*model.noises, "dt", SIMULATION_TIME]
        self._positions = {name: index for index, name in enumerate(names)}
        self._point = [0.0] * len(names)
        self._set({"dt": model.step})
        self._inputs = {u.name: self._given("inputs", u.name) for u in model.inputs}
        self._next = {x.name: Function(x.next, self._positions) for x in model.states if not x.rate}
        self._rates = {x.name: Function(x.rate, self._positions) for x in model.states if x.rate}
        self._derived = {v.name: Function(v.value, self._positions) for v in model.derived}
        self._constraints = [(c, Function(c.value, self._positions)) for c in model.constraints]
        self._next |= {
            d.name: self._given("unknowns", d.name) for d in model.unknowns if not d.static
        }
        self._static = self._static_in_order()
        self._outputs = {y.name: Function(y.value, self._positions) for y in model.outputs}
        self._bounds = {v.name: self._bound(v.noise) for v in (*model.estimated, *model.inputs)}
        self._output_bounds = {y.name: self._bound(y.noise) for y in model.outputs}
        self._bursts = {x.name: (-x.burst / 2, x.burst / 2) for x in model.states if x.burst}
        self._angles = [x.name for x in model.states if x.wrap]

    def _given(self, section: str, name: str) -> Function:
        given: Mapping[str, Expression] = getattr(self._simulation, section)
        if name not in given:
            raise SmioError(
                f"{self._model.path}: simulation.{section}.{name}: missing. Give its expression."
            )
        return Function(given[name], self._positions)

    def _static_in_order(self) -> dict[str, Function]:
        static = {d.name: self._given("unknowns", d.name) for d in self._model.unknowns if d.static}
        needs = {name: sorted(h.expression.names & static.keys()) for name, h in static.items()}
        try:
            return {name: static[name] for name in TopologicalSorter(needs).static_order()}
        except CycleError as error:
            raise SmioError(
                f"{self._model.path}: simulation.unknowns: {' needs '.join(error.args[1])}. "
                "Break the circle, or make one of them dynamic."
            ) from None

    def _bound(self, noise: Noise) -> list[Function]:
        return [Function(end, self._positions) for end in noise]

    def _error(self, bound: list[Function]) -> float:
        return self._draw((bound[0].value(self._point), bound[1].value(self._point)))

    def _glitch(self, bound: list[Function]) -> float:
        """From just beyond the bound, where it is hardest to tell, to thirty times its width."""
        low, high = (end.value(self._point) for end in bound)
        beyond = (high - low or 1.0) * 10 ** self._random.uniform(-1.5, 1.5)
        return self._random.choice((low - beyond, high + beyond))

    def _outliers(self, due: set[str], recent: Mapping[OutlierGroup, deque[bool]]) -> set[str]:
        """The outputs that are wrong now. With extreme noise, as many as the model allows."""
        wrong: set[str] = set()
        for group, past in recent.items():
            if self._noise != "none" and due.intersection(group.outputs):
                chance = 1.0 if self._noise == "extreme" else group.at_most / group.among
                is_wrong = sum(past) < group.at_most and self._random.random() < chance
                past.append(is_wrong)
                wrong.update(group.outputs if is_wrong else ())
        return wrong

    def _draw(self, bound: Interval) -> float:
        if self._noise == "none":
            return min(max(0.0, bound[0]), bound[1])
        if self._noise == "extreme":
            return self._random.choice(bound)
        return self._random.uniform(*bound)

    def _set(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            self._point[self._positions[name]] = value

    def _value(self, name: str, function: Function) -> float:
        try:
            value = function.value(self._point)
        except (ValueError, ArithmeticError):
            value = math.nan
        if not math.isfinite(value):
            raise SmioError(
                f"{self._model.path}: simulation: {name} has no finite value at "
                f"t = {self._point[-1]:g}. Change the simulation's inputs or initial values."
            )
        return value

    def _noisy(self, name: str, function: Function) -> float:
        return self._value(name, function) + self._error(self._bounds[name])

    def __iter__(self) -> Iterator[Row]:
        model, simulation = self._model, self._simulation
        self._set(
            {v.name: iv.midpoint(v.initial) for v in model.estimated} | {**simulation.initial}
        )
        self._wrap_angles()
        errors = {name: self._draw(bound) for name, bound in self._bursts.items()}
        recent = {group: deque[bool](maxlen=group.among - 1) for group in model.outliers}
        for step in itertools.count():
            time = round(step * model.step, 9)
            self._set({SIMULATION_TIME: time} | {n: self._draw(b) for n, b in model.noises.items()})
            inputs = {name: self._value(name, given) for name, given in self._inputs.items()}
            self._set(inputs)
            for name, function in self._static.items():
                self._set({name: self._noisy(name, function)})
            outputs = {}
            due = [y for y in model.outputs if step % simulation.every.get(y.name, 1) == 0]
            wrong = self._outliers({output.name for output in due}, recent)
            for output in due:
                value = self._value(output.name, self._outputs[output.name])
                draw = self._glitch if output.name in wrong else self._error
                value += draw(self._output_bounds[output.name])
                outputs[output.name] = wrap(value) if output.wrap else value
            yield Row(
                time,
                {name: value + self._error(self._bounds[name]) for name, value in inputs.items()},
                outputs,
                self._truth(),
            )
            before = self._point.copy()
            stepped = self._step(errors, calm=set())
            if broken := self._broken():  # noise is free to break a constraint, but a plant is not
                self._point[:] = before
                stepped = self._step(errors, calm=set().union(*(c.value.names for c in broken)))
            errors = stepped

    def _wrap_angles(self) -> None:
        self._set({name: wrap(self._point[self._positions[name]]) for name in self._angles})

    def _truth(self) -> dict[str, float]:
        truth = {v.name: x for v, x in zip(self._model.estimated, self._point, strict=False)}
        for each in self._model.derived:
            with suppress(SmioError):  # where it is undefined, it has no true value
                value = self._value(each.name, self._derived[each.name])
                truth[each.name] = wrap(value) if each.wrap else value
        return truth

    def _broken(self) -> list[Constraint]:
        found = ((c, self._value(c.name, function)) for c, function in self._constraints)
        return [each for each, value in found if not each.within[0] <= value <= each.within[1]]

    def _step(self, errors: dict[str, float], calm: set[str]) -> dict[str, float]:
        """Move the plant on, with no noise in the `calm` states. Returns the bursts' errors."""
        after, errors = {}, errors.copy()
        for name, function in self._next.items():
            after[name] = (self._value if name in calm else self._noisy)(name, function)
        after |= self._flowed(calm) if self._rates else {}
        for name, bound in self._bursts.items():
            # Each error is taken back by the next. It lasts a while, as real ones do.
            if self._random.random() < _BURST_CHANGES and name not in calm:
                error = self._draw(bound)
                after[name] += error - errors[name]
                errors[name] = error
        self._set(after)
        self._wrap_angles()
        return errors

    def _flowed(self, calm: set[str]) -> dict[str, float]:
        """The disturbances switch once, somewhere within the step."""
        state = np.array([self._point[self._positions[name]] for name in self._rates])
        drawn = {
            n: self._point[self._positions[n]] - self._value(n, h) for n, h in self._static.items()
        }

        def rates(pushes: list[float], at: Array) -> list[float]:
            self._set(dict(zip(self._rates, at.tolist(), strict=True)))
            self._wrap_angles()
            for name, function in self._static.items():
                self._set({name: self._value(name, function) + drawn[name]})
            values = (self._value(name, function) for name, function in self._rates.items())
            return list(map(operator.add, values, pushes))

        switch = self._random.random()
        for share in (switch, 1 - switch):
            pushes = [
                0.0 if name in calm else self._error(self._bounds[name]) for name in self._rates
            ]
            state = integrated(partial(rates, pushes), state, share * self._model.step)
        return dict(zip(self._rates, state.tolist(), strict=True))
