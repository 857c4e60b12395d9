"""One part's filter. It has no setting: each noise has the variance of a uniform one."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsymm

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ...arithmetic.exponential import integrals
from ...arithmetic.function import Function
from ...arithmetic.interval import Box, Interval
from ...arithmetic.periodic import turn_proof
from ...proof.belief import Belief, StepData
from ...proof.system import System
from .gaussian import UNIFORM, Gaussian, confined, near, uniform, updated
from .headings import Bank, regrouped
from .tangent import Tangent

_LASTING = 10.0  # seconds for which a lasting error is taken to keep its value
_JOLT = 0.04  # of a burst: the deviation that it adds to a step
_FORGOTTEN = 0.1  # of its bounds' width: once h may have moved so far, its last value says nothing


class Held(NamedTuple):
    """An input's best value. While it has no reading, that is the last one that it had."""

    value: float
    deviation: float
    silent_for: int = 0  # steps


class Guess(NamedTuple):
    """All that the filter remembers."""

    bank: Bank
    inputs: list[Held]


class KalmanFilter:
    """A step is a function of a point: each place in a box, then a shock to each variable.

    Its values, deviations and covariance are scratch space: what changes is written at each step.
    """

    def __init__(self, system: System) -> None:
        self._system, model = system, system.model
        self._count, self._angles = len(system.names), system.wrapped
        states = zip(system.dynamics, model.states, strict=True)
        outputs = zip(system.sensors, model.outputs, strict=True)
        turning = {state.name for state in model.states if state.wrap}
        self._rates = [row for row, state in enumerate(model.states) if state.rate]
        self._is_rate = np.isin(range(self._count), self._rates).astype(float)
        self._among_rates = np.outer(self._is_rate, self._is_rate)
        dynamics = [
            Tangent(Function(turn_proof(x.rate, turning, False), system.positions))
            if x.rate
            else Tangent(each.function, x.wrap)
            for each, x in states
        ]
        self._curved_rows = [(row, each) for row, each in enumerate(dynamics) if each.is_curved]
        self._sensors = [(Tangent(forms[0].function, y.wrap), y.wrap) for forms, y in outputs]
        self._sees_curves = any(each.is_curved for each, _ in self._sensors)
        equations = [*(x.next for x in model.states), *(y.value for y in model.outputs)]
        curved = {n for each in equations for _, t in each.terms if not t.name for n in t.names}
        self._headings = [index for index in self._angles if system.names[index] in curved]
        self._period = model.step if model.fixed_step else None
        self._bursts = [(row, x.burst) for row, x in enumerate(model.states) if x.burst]

        self._states, self._first_shock = len(dynamics), len(system.limits)
        self._middles = [0.5 * (low + high) for low, high in system.limits]
        self._widest = [UNIFORM * (high - low) for low, high in system.limits]
        self._widest[system.dt] = 0.0
        self._values, self._deviations = self._middles + [0.0] * self._count, self._widest.copy()
        self._covariance = np.diag(np.square(self._widest + [0.0] * self._count))
        self._variances = self._covariance.ravel()[:: len(self._values) + 1]
        # The linear equations, whole. A curved one has only its shock here.
        self._slopes = np.eye(self._count, len(self._values), self._first_shock)
        self._constants = [0.0] * self._count
        for row, each in enumerate(dynamics):
            if not each.is_curved:
                self._constants[row] = each.constant
                for slope, index in each.linear:
                    self._slopes[row, index] = slope

    def start(self, last: Guess | None, data: StepData, box: Box) -> Guess:
        """All is as uncertain as the box. What `last` had is kept where the box allows it."""
        mean, covariance, _ = uniform(box[: self._count])
        for index, kept in enumerate(near(last.bank[0].mean, mean, self._angles) if last else ()):
            low, high = box[index]
            mean[index] = kept if low <= kept <= high else mean[index]
        inputs = self._inputs(last.inputs if last else [], data.inputs)
        return self._regrouped([Gaussian(mean, covariance)], inputs)

    def follow(
        self,
        last: Guess,
        steps: Sequence[StepData],
        belief: Belief,
        box: Box,
        ignored: Collection[int],
    ) -> Guess:
        """`belief` and `box` are the observer's, at the last of the steps. NumPy may overflow."""
        bank, inputs = last
        try:
            for data in steps:
                dt = self._period or 0.5 * (data.dt[0] + data.dt[1])
                driving, inputs = inputs, self._inputs(inputs, data.inputs)
                if data.lapsed:
                    driving = self._inputs(driving, [*map(data.lapsed.get, self._system.inputs)])
                self._set_inputs(driving, dt)
                bank = [self._predicted(each, data, belief, box, dt) for each in bank]
                if readings := self._readings(data, ignored, box):
                    self._set_inputs(inputs, dt)
                    bank = [self._corrected(each, readings) for each in bank]
            return self._regrouped([confined(each, box, self._angles) for each in bank], inputs)
        except (ValueError, ArithmeticError):  # the numbers have overflowed
            return self.start(last, steps[-1], box)

    def _readings(
        self, data: StepData, ignored: Collection[int], box: Box
    ) -> list[tuple[int, Interval]]:
        """An equality among the constraints is read with the sensors, as loosely as it is curved.
        One that leaves more room than that says nothing of where in it the truth is."""
        system = self._system
        if not system.is_read(data.readings):
            return []
        if not (ignored or system.constraints):
            return [*data.readings.items()]
        readings = {y: side for y, side in data.readings.items() if y not in ignored}
        for index in system.constraints.keys() & readings.keys():
            function, (low, high) = system.sensors[index][0].function, readings.pop(index)
            if (
                high - low
                <= (gap := iv.width(function.plane(function.trace(box)).offset))
                < math.inf
            ):
                readings[index] = low - gap, high + gap
        return list(readings.items())

    def _regrouped(self, bank: Bank, inputs: list[Held]) -> Guess:
        headings = self._headings
        return Guess(regrouped(bank, headings, self._angles) if headings else bank, inputs)

    def _inputs(self, last: list[Held], sides: Sequence[Interval | None]) -> list[Held]:
        inputs = []
        for index, position in enumerate(self._system.inputs):
            if (side := sides[index]) is None:
                inputs.append(last[index])
            elif last and side == self._system.limits[position]:
                value, _, steps = last[index]
                deviation = math.hypot(self._widest[position], value - self._middles[position])
                inputs.append(Held(value, deviation, steps + 1))
            else:
                inputs.append(Held(0.5 * (side[0] + side[1]), UNIFORM * (side[1] - side[0])))
        return inputs

    def _set_inputs(self, inputs: list[Held], dt: float) -> None:
        for index, position in enumerate(self._system.inputs):
            self._values[position], deviation, steps = inputs[index]
            # A held value has the same error at each step, so n steps have n**2 times its variance.
            deviation *= math.sqrt(2 * steps - 1) if steps else 1.0
            self._deviations[position], self._variances[position] = deviation, deviation * deviation
        self._values[self._system.dt] = dt

    def _set_shocks(self, data: StepData, belief: Belief, box: Box, dt: float) -> None:
        """What a step adds to each variable, and the share of its last value that an unknown keeps.

        An unknown is drawn to the middle of its bounds, which hold all that was learned of it.
        """
        noises, first = belief.data.noises.estimated, self._first_shock
        values, variances = self._values, self._variances
        for row, constant in enumerate(self._constants):
            low, high = noises[row] if row < self._states else box[row]
            values[first + row] = constant + 0.5 * (low + high)
            variances[first + row] = (UNIFORM * (high - low)) ** 2
        for row, burst in self._bursts:
            deviation = UNIFORM * iv.width(noises[row])
            # Where the inputs make the noise less than it can be, as at rest, so are the jolts.
            low, high = data.noises.estimated[row]
            jolt = _JOLT * burst * (deviation / (UNIFORM * (high - low)) if high > low else 1.0)
            jolt /= dt if row in self._rates and dt else 1.0
            lasting = deviation * math.sqrt(_LASTING / dt) if 0 < dt < _LASTING else deviation
            variances[first + row] = lasting**2 + jolt**2
        for n, (_, row, _, _) in enumerate(self._system.learned):
            moved = belief.links[n] + iv.width(noises[row]) if belief.links else math.inf
            far = _FORGOTTEN * iv.width(box[row])
            self._slopes[row, row] = kept = 1 - moved / far if moved < far else 0.0
            if kept:
                values[first + row] *= 1 - kept
                variances[first + row] *= 1 - kept**2

    def _set_deviations(self, estimate: Gaussian) -> None:
        """Only the slopes of a curved function need them."""
        variances = estimate.covariance.diagonal().tolist()
        self._deviations[: self._count] = [abs(variance) ** 0.5 for variance in variances]

    def _predicted(
        self, last: Gaussian, data: StepData, belief: Belief, box: Box, dt: float
    ) -> Gaussian:
        self._set_shocks(data, belief, box, dt)  # afresh, since `_with_curves` may replace one
        count, slopes = self._count, self._slopes
        self._values[:count], self._covariance[:count, :count] = last.mean, last.covariance
        mean = slopes.dot(self._values).tolist()
        if self._curved_rows:
            self._set_deviations(last)
            slopes = self._with_curves(mean, box)
        if self._rates:  # so far those rows are derivatives, which are integrated as if linear
            rows = self._is_rate
            solved = integrals(slopes[:, :count] * self._among_rates, (dt, dt))
            gain = (solved.gain * self._among_rates if solved else 0) + np.diag(1 - rows)
            slopes = gain.dot(slopes) + np.eye(*slopes.shape) * rows[:, None]
            mean = (gain.dot(mean) + rows * last.mean).tolist()
        # dsymm reads one triangle, so that rounding cannot make the covariance ever more lopsided.
        return Gaussian(mean, slopes.dot(dsymm(1.0, self._covariance.T, slopes.T)), last.evidence)

    def _with_curves(self, mean: list[float], box: Box) -> Array:
        """The slopes of all equations. The curved ones' values are added to `mean`."""
        slopes = self._slopes.copy()
        for row, tangent in self._curved_rows:
            if found := tangent.at(self._values, self._deviations):
                mean[row] += found[0]
                for slope, index in found[1]:
                    slopes[row, index] = slope
            else:
                side = iv.ZERO if row in self._rates else box[row]
                mean[row] = iv.midpoint(side)
                self._variances[self._first_shock + row] = (UNIFORM * iv.width(side)) ** 2
        return slopes

    def _corrected(self, estimate: Gaussian, readings: list[tuple[int, Interval]]) -> Gaussian:
        if self._sees_curves:
            self._set_deviations(estimate)
        count, values, deviations = self._count, self._values, self._deviations
        for output, (low, high) in readings:
            tangent, is_angle = self._sensors[output]
            values[:count] = estimate.mean
            if found := tangent.at(values, deviations):
                slopes, variance = [], (UNIFORM * (high - low)) ** 2
                for term in found[1]:
                    if term[1] < count:
                        slopes.append(term)
                    else:
                        variance += (term[0] * deviations[term[1]]) ** 2
                surprise = 0.5 * (low + high) - found[0]
                surprise = math.remainder(surprise, math.tau) if is_angle else surprise
                estimate = updated(estimate, slopes, surprise, variance)
        return estimate
