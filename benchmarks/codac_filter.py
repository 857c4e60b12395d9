"""Codac as an online box filter: one evaluation of f, then three passes of CtcInverse on g."""

import math
import operator
from collections.abc import Mapping
from functools import reduce
from typing import Any

import codac

from smio_ros.arithmetic.expression import Expression
from smio_ros.model.types import Model
from smio_ros.proof.system import System


def _translated(expression: Expression, names: Mapping[str, Any]) -> Any:
    if expression.kind == "variable":
        return names[expression.name]
    parts = [_translated(argument, names) for argument in expression.arguments]
    if expression.kind == "sum":
        weighted = zip(expression.weights, parts, strict=True)
        terms = [part if weight == 1 else float(weight) * part for weight, part in weighted]
        constant = [float(expression.constant)] if expression.constant or not terms else []
        return reduce(operator.add, terms + constant)
    if expression.kind == "multiply":
        return parts[0] * parts[1]
    if expression.kind == "power":
        return codac.sqr(parts[0]) if parts[1] == 2 else codac.pow(*parts)
    return getattr(codac, expression.kind)(*parts)


class CodacFilter:
    """Its box holds the states, unknowns, inputs, dt and outputs. Everything is built once."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._system = System(model)
        names = [*(v.name for v in (*model.estimated, *model.inputs)), "dt"]
        vector = codac.VectorVar(len(names) + len(model.outputs))
        scope = {name: vector[index] for index, name in enumerate(names)}
        steps = [_translated(state.next, scope) for state in model.states]
        self._f = codac.AnalyticFunction([vector], codac.vec(*steps))
        misses = [
            _translated(output.value, scope) - vector[index]
            for index, output in enumerate(model.outputs, len(names))
        ]
        g = codac.AnalyticFunction([vector], codac.vec(*misses))
        self._contractor = codac.CtcInverse(g, codac.IntervalVector([[0, 0]] * len(misses)))
        self._dt = len(names) - 1
        self._rest = [list(v.range) for v in (*model.unknowns, *model.inputs)]
        self._rest += [[0, model.step]] + [[-math.inf, math.inf]] * len(misses)
        initial = [list(state.initial) for state in model.states]
        self._box = codac.IntervalVector(initial + self._rest)
        self._time: float | None = None

    def step(self, time: float, inputs: Mapping[str, float], outputs: Mapping[str, float]) -> Any:
        model, box, count = self._model, self._box, len(self._model.estimated)
        noises = self._system.noises(self._system.any_dt)
        if self._time is not None:
            gap = model.step if model.fixed_step else time - self._time
            parts = math.ceil(gap / model.step - 1e-6)
            noises = self._system.noises((gap / parts,) * 2)
            for _ in range(parts):
                box[self._dt] = codac.Interval(gap / parts)
                moved = self._f.eval(box)
                for index, state in enumerate(model.states):
                    value = moved[index] + codac.Interval(*noises.estimated[index])
                    value += codac.Interval(-state.burst, state.burst)
                    box[index] = value if state.wrap else value & codac.Interval(*state.range)
                for index, unknown in enumerate(model.unknowns, len(model.states)):
                    box[index] = codac.Interval(*unknown.range)
        self._time = time
        for index, signal in enumerate(model.inputs, count):
            if signal.name in inputs:
                box[index] = codac.Interval(inputs[signal.name])
        for index, output in enumerate(model.outputs):
            value = codac.Interval()
            if output.name in outputs:
                reading, (low, high) = outputs[output.name], noises.outputs[index]
                if output.wrap:  # in these cases, a wrapped output reads a state directly
                    angle = box[self._system.positions[output.value.name]].mid()
                    reading += math.tau * round((angle - reading) / math.tau)
                value = codac.Interval(reading - high, reading - low)
            box[self._dt + 1 + index] = value
        for _ in range(3):
            box = self._contractor.contract(box)
        self._box = box
        return box
