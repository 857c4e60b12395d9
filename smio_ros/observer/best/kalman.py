"""One part's filter. It has no setting: each noise has the variance of a uniform one."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ...arithmetic import interval as iv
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


class _Point(NamedTuple):
    """A value and a deviation for each place in a box."""

    values: list[float]
    deviations: list[float]

    def move_to(self, estimate: Gaussian, is_curved: bool) -> None:
        """Only the slopes of a curved function need the estimate's own deviations."""
        count = len(estimate.mean)
        self.values[:count] = estimate.mean
        if is_curved:
            self.deviations[:count] = [
                abs(v) ** 0.5 for v in estimate.covariance.diagonal().tolist()
            ]


class KalmanFilter:
    def __init__(self, system: System) -> None:
        self._system, model = system, system.model
        self._count, self._angles = len(system.names), system.wrapped
        states = zip(system.dynamics, model.states, strict=True)
        outputs = zip(system.sensors, model.outputs, strict=True)
        turning = {state.name for state in model.states if state.wrap}
        self._rates = [row for row, state in enumerate(model.states) if state.rate]
        self._is_rate = np.isin(range(self._count), self._rates).astype(float)
        self._among_rates = np.outer(self._is_rate, self._is_rate)
        self._dynamics = [
            Tangent(Function(turn_proof(x.rate, turning, False), system.positions))
            if x.rate
            else Tangent(each.function, x.wrap)
            for each, x in states
        ]
        self._sensors = [(Tangent(forms[0].function, y.wrap), y.wrap) for forms, y in outputs]
        self._curves = any(each.is_curved for each in self._dynamics)
        self._sees_curves = any(each.is_curved for each, _ in self._sensors)
        equations = [*(x.next for x in model.states), *(y.value for y in model.outputs)]
        curved = {n for each in equations for _, t in each.terms if not t.name for n in t.names}
        self._curved = [index for index in self._angles if system.names[index] in curved]
        self._period = model.step if model.fixed_step else None
        self._bursts = [(row, x.burst) for row, x in enumerate(model.states) if x.burst]
        self._middles = [0.5 * (low + high) for low, high in system.limits]
        self._deviations = [UNIFORM * (high - low) for low, high in system.limits]
        self._scratch = _Point(self._middles.copy(), self._deviations.copy())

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
        """`belief` and `box` are the observer's, at the last of the steps."""
        bank, inputs = last
        try:
            with np.errstate(all="ignore"):
                for data in steps:
                    dt = self._period or 0.5 * (data.dt[0] + data.dt[1])
                    driving, inputs = inputs, self._inputs(inputs, data.inputs)
                    if data.lapsed:
                        sides = [data.lapsed.get(position) for position in self._system.inputs]
                        driving = self._inputs(driving, sides)
                    point, shocks = self._point(driving, dt), self._shocks(data, belief, box, dt)
                    bank = [self._predicted(each, point, shocks, box) for each in bank]
                    if readings := self._readings(data, ignored, box):
                        point = self._point(inputs, dt)
                        bank = [self._corrected(each, point, readings) for each in bank]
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
        return Guess(regrouped(bank, self._curved, self._angles) if self._curved else bank, inputs)

    def _inputs(self, last: list[Held], sides: Sequence[Interval | None]) -> list[Held]:
        inputs = []
        for index, (position, side) in enumerate(zip(self._system.inputs, sides, strict=True)):
            if side is None:
                inputs.append(last[index])
            elif last and side == self._system.limits[position]:
                value, _, steps = last[index]
                deviation = math.hypot(self._deviations[position], value - self._middles[position])
                inputs.append(Held(value, deviation, steps + 1))
            else:
                inputs.append(Held(0.5 * (side[0] + side[1]), UNIFORM * (side[1] - side[0])))
        return inputs

    def _point(self, inputs: list[Held], dt: float) -> _Point:
        """It is filled in afresh each time: the places that change are all written."""
        values, deviations = point = self._scratch
        for position, (value, deviation, steps) in zip(self._system.inputs, inputs, strict=True):
            # A held value has the same error at each step, so n steps have n**2 times its variance.
            values[position] = value
            deviations[position] = deviation * math.sqrt(2 * steps - 1) if steps else deviation
        values[self._system.dt], deviations[self._system.dt] = dt, 0.0
        return point

    def _shocks(
        self, data: StepData, belief: Belief, box: Box, dt: float
    ) -> list[tuple[float, float, float]]:
        """What a step adds to each variable: a mean, a deviation, and a share of its last value.

        An unknown is drawn to the middle of its bounds, which hold all that was learned of it.
        """
        noises, states = belief.data.noises.estimated, len(self._dynamics)
        sides = noises[:states] + box[states : self._count]
        shocks = [(0.5 * (low + high), UNIFORM * (high - low), 0.0) for low, high in sides]
        for row, burst in self._bursts:
            mean, deviation, _ = shocks[row]
            # Where the inputs make the noise less than it can be, as at rest, so are the jolts.
            low, high = data.noises.estimated[row]
            jolt = _JOLT * burst * (deviation / (UNIFORM * (high - low)) if high > low else 1.0)
            jolt /= dt if row in self._rates and dt else 1.0
            lasting = deviation * math.sqrt(_LASTING / dt) if 0 < dt < _LASTING else deviation
            shocks[row] = mean, math.hypot(lasting, jolt), 0.0
        for learned, link in zip(self._system.learned, belief.links, strict=False):
            (low, high), (mean, deviation, _) = noises[learned.d], shocks[learned.d]
            moved, far = link + (high - low), _FORGOTTEN * deviation / UNIFORM
            if moved < far:
                kept = 1 - moved / far
                shocks[learned.d] = (1 - kept) * mean, math.sqrt(1 - kept**2) * deviation, kept
        return shocks

    def _predicted(
        self, last: Gaussian, point: _Point, shocks: list[tuple[float, float, float]], box: Box
    ) -> Gaussian:
        point.move_to(last, self._curves)
        count, deviations = self._count, point.deviations
        mean, both = [], np.zeros((count, count + len(deviations)))  # the slopes, then the noise
        for row, (shift, deviation, kept) in enumerate(shocks):
            if row >= len(self._dynamics):
                value, both[row, row] = kept * last.mean[row], kept
            elif found := self._dynamics[row].at(*point):
                value, terms = found
                for slope, index in terms:
                    if index < count:
                        both[row, index] = slope
                    elif deviations[index]:
                        both[row, count + index] = slope * deviations[index]
            else:
                low, high = iv.ZERO if row in self._rates else box[row]
                value, shift, deviation = 0.0, 0.5 * (low + high), UNIFORM * (high - low)
            mean.append(value + shift)
            both[row, count + row] = deviation
        if self._rates:  # so far those rows are derivatives, which are integrated as if linear
            dt, rows = point.values[self._system.dt], self._is_rate
            solved = integrals(both[:, :count] * self._among_rates, (dt, dt))
            gain = (solved.gain * self._among_rates if solved else 0) + np.diag(1 - rows)
            both = gain.dot(both) + np.eye(*both.shape) * rows[:, None]
            mean = (gain.dot(mean) + rows * last.mean).tolist()
        weighted = both.copy()
        weighted[:, :count] = both[:, :count].dot(last.covariance)
        covariance = weighted.dot(both.T)
        return Gaussian(mean, 0.5 * (covariance + covariance.T), last.evidence)

    def _corrected(
        self, estimate: Gaussian, point: _Point, readings: list[tuple[int, Interval]]
    ) -> Gaussian:
        point.move_to(estimate, self._sees_curves)
        count = self._count
        for output, (low, high) in readings:
            tangent, is_angle = self._sensors[output]
            point.values[:count] = estimate.mean
            if found := tangent.at(*point):
                slopes, variance = [], (UNIFORM * (high - low)) ** 2
                for slope, index in found[1]:
                    if index < count:
                        slopes.append((slope, index))
                    else:
                        variance += (slope * point.deviations[index]) ** 2
                surprise = 0.5 * (low + high) - found[0]
                surprise = math.remainder(surprise, math.tau) if is_angle else surprise
                estimate = updated(estimate, slopes, surprise, variance)
        return estimate
