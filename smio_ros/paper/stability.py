"""The paper's stability analysis, corrected: how wide the intervals can be, before any data.

With global slopes A, one step takes widths w to at most  update(predict(w)), where

    predict(w) = (|A_f| + 2 (I - D3) C; |A_h|) w + process
    update(p)  = (I - D1) p + D1 |A_g†| ((I - D2) |A_g| p + D2 sensor)

for any diagonal D1, D2, D3 of zeros and ones, with D1 zero on what A_g† does not determine. All
these matrices are non-negative, so the norm and the spectral radius can only grow with an entry.
D3 = I, D2 = I and the largest D1 make every entry least at once, so nothing needs enumerating.
One step may take a state's whole burst, so `process` counts it at every step.
"""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..arithmetic.function import Plane
from ..arithmetic.interval import Box
from ..proof.planes.abstraction import Abstraction
from ..proof.planes.equation import Equation
from ..proof.step.pseudo_inverse import analysed_outputs, gain, slope_matrix
from ..proof.system import System

_ROUNDING = 1e-9  # relative: far more than outward rounding adds in a step, and this analysis errs
_READING_ERROR = 1e-12  # of the numbers that were added up, which may be far larger than their sum
_STAMP_WIDTH = 4e-9  # of dt
_REFINEMENTS = 2000


@dataclass(frozen=True)
class Contraction:
    """The width matrix with the least norm, and the diagonals that attain it."""

    matrix: Array
    d1: Array
    d2: Array
    d3: Array

    @property
    def norm(self) -> float:
        """The paper's L*."""
        return float(np.linalg.norm(self.matrix, 2))

    @property
    def spectral_radius(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.matrix)).max())

    @property
    def is_stable(self) -> bool:
        return self.spectral_radius < 1 - 1e-6

    def steady(self, disturbance: Array) -> Array:
        """(I - A)^-1 times the disturbance, or infinity where widths need not settle."""
        if not (self.is_stable and np.isfinite(disturbance).all()):
            return np.full(len(disturbance), np.inf)
        return np.asarray(np.linalg.solve(np.eye(len(disturbance)) - self.matrix, disturbance))


def best_contraction(dynamics: Array, learned: Array, sensors: Array) -> Contraction:
    """From the slopes of f, h and g along the states and unknowns."""
    d1 = np.zeros(dynamics.shape[1])
    d1[gain(sensors)[1]] = 1.0
    matrix = (1 - d1)[:, None] * np.abs(np.vstack([dynamics, learned]))
    return Contraction(matrix, d1, np.ones(len(sensors)), np.ones(len(dynamics)))


class Analysis:
    """Holds while every analysed output is measured at every step, every input has one fresh
    value, and no message states more noise than the model does.

    Over the ranges, it uses the very abstractions that both methods intersect with at each step.
    Over the initial box it describes only steps that stay in that box.
    """

    def __init__(self, system: System, over_initial: bool = False) -> None:
        model, count = system.model, len(system.names)
        start = system.starting_box([variable.initial for variable in model.estimated])
        self.box = start if over_initial else system.limits
        self.outputs = analysed_outputs(system)

        def plane(equation: Equation) -> Plane:
            if over_initial:
                return Abstraction(equation.function, self.box, system.slopes).everywhere
            return equation.abstraction.everywhere

        # The step of a rate is bounded afresh each time, so before any data it has only its range.
        self.dynamics = [
            Plane([], system.limits[index]) if model.states[index].rate else plane(equation)
            for index, equation in enumerate(system.dynamics)
        ]
        self.sensors = [plane(forms[0]) for forms in system.sensors]
        self.jacobians: list[Box] = [
            each.function.gradient(each.function.trace(self.box)) for each in system.dynamics
        ]
        used = [self.sensors[index] for index in self.outputs]
        f, g = slope_matrix(self.dynamics, count), slope_matrix(used, count)
        h = np.zeros((len(model.unknowns), count))  # before any data, h is anywhere in its range
        self.contraction = best_contraction(f, h, g)
        self._slopes = np.abs(np.vstack([f, h]))
        self.ranges = np.array([iv.width(variable.range) for variable in model.estimated])

        noises = system.noises(system.any_dt)
        widths = [iv.width(side) for side in system.limits]
        for index, signal, noise in zip(system.inputs, model.inputs, noises.inputs, strict=True):
            widths[index] = iv.width(noise) + _READING_ERROR * abs(signal.source.offset)
        sizes = np.array([iv.magnitude(side) for side in system.limits])
        inverse, determined = gain(g)[0], self.contraction.d1 > 0
        unexplained = 4 * np.abs(np.eye(count) - inverse @ g) @ sizes[:count]

        def disturbance(plane: Plane, additive: float, dt_width: float) -> float:
            known = [*widths[: system.dt], dt_width, *widths[system.dt + 1 :]]
            size = iv.magnitude(plane.offset) + sum(abs(w) * sizes[j] for w, j in plane.terms)
            others = sum(abs(slope) * known[j] for slope, j in plane.terms if j >= count)
            return float(iv.width(plane.offset) + additive + others + _READING_ERROR * (1 + size))

        def measured(dt_width: float) -> Array:
            additive = [
                iv.width(noises.outputs[i]) + _READING_ERROR * abs(model.outputs[i].source.offset)
                for i in self.outputs
            ]
            sensor = [disturbance(*each, dt_width) for each in zip(used, additive, strict=True)]
            found = np.abs(inverse) @ np.minimum(sensor, 1e200) + unexplained
            return np.where(determined, found, np.inf)

        process = [
            disturbance(plane, iv.width(noise) + 2 * state.burst, _STAMP_WIDTH)
            for plane, noise, state in zip(
                self.dynamics, noises.estimated, model.states, strict=False
            )
        ]
        self._process = np.concatenate([process, self.ranges[len(process) :]])
        self._ceiling = np.minimum(self.ranges, measured(_STAMP_WIDTH))
        self.disturbance = np.where(determined, measured(_STAMP_WIDTH), self._process)
        # No step led to the first, so there dt is anything up to max_step.
        initial = [iv.width(side) for side in start[:count]]
        self._first = np.minimum(initial, measured(iv.width(system.any_dt)))

    def _next(self, widths: Array) -> Array:
        """The observer intersects its bounds, so each width obeys the least of them."""
        predicted = self._slopes @ widths + self._process
        return np.asarray(np.minimum(predicted, self._ceiling) * (1 + _ROUNDING))

    def widths_at(self, step: int) -> Array:
        widths = self._first * (1 + _ROUNDING)
        for _ in range(step):
            widths, before = self._next(widths), widths
            if np.array_equal(widths, before):
                break
        return np.asarray(widths)

    def steady_widths(self) -> Array:
        """A bound on the limit. A step is monotone, so it maps such a bound to another."""
        widths = np.minimum(self.contraction.steady(self.disturbance) * 1.01, self._ceiling)
        for _ in range(_REFINEMENTS):
            widths = self._next(widths)
        return np.asarray(widths)
