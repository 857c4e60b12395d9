"""A model compiled for the observer: where each variable sits in a box, and its equations."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from ..arithmetic import angles
from ..arithmetic import interval as iv
from ..arithmetic.expression import Expression
from ..arithmetic.function import Function
from ..arithmetic.interval import Box, Interval
from ..arithmetic.periodic import turn_proof, with_cut_moved
from ..model.types import Model, Unknown
from .choices import SlopesFor
from .noises import NoiseBound, Noises
from .planes.equation import Equation

STAMP_TOLERANCE = 5e-7  # seconds by which a gap may pass max_step through rounding of its stamps
# A wrapped interval has its midpoint in (-pi, pi] and is less than a turn wide.
_WRAPPED_LIMITS = (-6.2832, 6.2832)


class Learned(NamedTuple):
    """An unknown with a Lipschitz constant, d = h(arguments) + noise."""

    unknown: Unknown
    d: int  # its place in a box
    h: int  # the same as d's if there is no noise
    arguments: list[int]


class Burst(NamedTuple):
    """A state is a smooth part, whose errors are within `noise`, plus an error of up to burst / 2.

    That is the same as errors that add up, over any run of steps, to the noises' sum ± burst.
    """

    smooth: int  # its place in a box
    error: Interval


class System:
    """A box holds: states, unknowns, each noisy h, the smooth part of each state with a burst,
    inputs, process noises, sensor noises, dt.

    A named noise has one place for `next` and one for `value`, so that nothing is assumed about
    whether the two see the same draw. With no `slopes`, affine arithmetic gives them all.
    """

    def __init__(self, model: Model, slopes: SlopesFor = None) -> None:
        self.model, self.slopes = model, slopes
        self.names = tuple(variable.name for variable in model.estimated)
        self.reported = tuple(each.name for each in model.reported)
        self.reported_angles = [n for n, name in enumerate(self.reported) if name in model.angles]
        self.wrapped = [index for index, state in enumerate(model.states) if state.wrap]
        self.any_dt = _any_dt(model)
        inputs = [signal.name for signal in model.inputs]
        self._input_ranges = [signal.range for signal in model.inputs]
        self._bounds = [
            [NoiseBound(each.noise, inputs) for each in kind]
            for kind in (model.estimated, model.inputs, model.outputs)
        ]
        self._noises = self._evaluate_noises([self.any_dt, *self._input_ranges])
        self._noise_varies = any(bound.fixed is None for kind in self._bounds for bound in kind)
        self.state_noise_uses_inputs = any(each.noise.inputs for each in model.states)

        self.limits: Box = [variable.range for variable in model.estimated]
        for index in self.wrapped:
            self.limits[index] = _WRAPPED_LIMITS
        hidden = {}
        for index, unknown in enumerate(model.unknowns, len(model.states)):
            if unknown.lipschitz and self._noises.estimated[index] != iv.ZERO:
                hidden[index] = len(self.limits)
                self.limits.append(limits_of_h(model, unknown))
        self.bursts: dict[int, Burst] = {}  # by state
        for index, state in enumerate(model.states):
            if state.burst:
                error = iv.scale(state.burst, (-0.5, 0.5))
                self.bursts[index] = Burst(len(self.limits), error)
                self.limits.append(iv.add(self.limits[index], error))
        self.positions = {name: index for index, name in enumerate(self.names)}
        self.positions |= self._place({signal.name: signal.range for signal in model.inputs})
        self.inputs = [self.positions[signal.name] for signal in model.inputs]
        process = self._place(model.noises)
        sensor = self._place(model.noises)
        self.positions |= process | self._place({"dt": self.any_dt})
        self.dt = self.positions["dt"]
        self.named_noises = [*process.values(), *sensor.values()]

        places = {output.name: index for index, output in enumerate(model.outputs)}
        self.constraints = {places[c.name]: c.within for c in model.constraints if c.name in places}
        self.joint_outputs = [[places[y.name] for y in joint] for joint in model.joint_readings]
        self.outlier_groups = [group for group in model.outliers if group.at_most]
        self.doubted = [[places[name] for name in group.outputs] for group in self.outlier_groups]

        self._sensor_positions = self.positions | sensor
        self._turning = {self.names[index] for index in self.wrapped}
        self.learned = [
            Learned(
                unknown,
                index,
                hidden.get(index, index),
                [self.positions[name] for name in unknown.lipschitz.arguments],
            )
            for index, unknown in enumerate(model.unknowns, len(model.states))
            if unknown.lipschitz
        ]

    # Compiled on first use: a model with several parts needs only its parts' equations.
    @cached_property
    def dynamics(self) -> list[Equation]:
        return [
            self._equation(turn_proof(state.next, self._turning, state.wrap), self.positions)
            for state in self.model.states
        ]

    @cached_property
    def sensors(self) -> list[list[Equation]]:
        """Equal forms of each output; the first is the usual one."""
        return [
            [self._equation(form, self._sensor_positions) for form in self._forms(y.value, y.wrap)]
            for y in self.model.outputs
        ]

    @cached_property
    def derived(self) -> list[list[Function]]:
        """Equal forms of each derived value."""
        return [
            [Function(form, self.positions) for form in self._forms(each.value, each.wrap)]
            for each in self.model.derived
        ]

    def _forms(self, value: Expression, is_angle: bool) -> list[Expression]:
        value = turn_proof(value, self._turning, is_angle)
        return list(dict.fromkeys([value, with_cut_moved(value)] if is_angle else [value]))

    def is_read(self, readings: Mapping[int, Interval]) -> bool:
        """Whether a sensor gave one of them, and not a constraint."""
        return bool(readings) and not readings.keys() <= self.constraints.keys()

    def _equation(self, expression: Expression, positions: Mapping[str, int]) -> Equation:
        return Equation(expression, positions, self.limits, self.slopes)

    @cached_property
    def _followed(self) -> dict[int, set[int]]:
        """By static unknown, the inputs that it follows at once, directly or through others."""
        everything = [signal.name for signal in self.model.inputs]
        static = {
            d.name: set(d.lipschitz.arguments if d.lipschitz else everything)
            for d in self.model.unknowns
            if d.static
        }
        for through, further in static.items():
            for names in static.values():
                names |= further if through in names else set()
        places = self.positions
        return {places[d]: {places[u] for u in static[d] if u in everything} for d in static}

    def with_followers(self, lapsed: Mapping[int, Interval]) -> dict[int, Interval]:
        """Inputs that may have changed, and each static unknown that may have changed with them."""
        moved = [d for d, inputs in self._followed.items() if not inputs.isdisjoint(lapsed)]
        return {**lapsed, **{d: self.limits[d] for d in moved}}

    @cached_property
    def observed_inputs(self) -> set[int]:
        """Those that an output sees, and so can narrow."""
        values = [y.value for y in self.model.outputs] + [c.value for c in self.model.constraints]
        seen = {self.positions[name] for value in values for name in value.names}
        return seen.union(*(self._followed.get(index, ()) for index in seen)) & {*self.inputs}

    @cached_property
    def immediate_inputs(self) -> set[int]:
        """Those that act on their own step's estimate, and not only on the next one's."""
        followed = (self._followed.get(each.d, ()) for each in self.learned)
        return self.observed_inputs.union(*followed)

    def _place(self, ranges: Mapping[str, Interval]) -> dict[str, int]:
        positions = {name: index for index, name in enumerate(ranges, len(self.limits))}
        self.limits += ranges.values()
        return positions

    def _evaluate_noises(self, dt_and_inputs: Box) -> Noises:
        return Noises(*([bound.over(dt_and_inputs) for bound in kind] for kind in self._bounds))

    def noises(self, dt: Interval, inputs: Box | None = None) -> Noises:
        """The bounds while the true inputs are in this box, or else anywhere in their ranges."""
        if not self._noise_varies:
            return self._noises
        return self._evaluate_noises([dt, *(inputs or self._input_ranges)])

    def with_state_noise(self, noises: Noises, origin: Box) -> Noises:
        """A state's noise takes the inputs that drove its step, which `origin` holds."""
        at = [origin[index] for index in (self.dt, *self.inputs)]
        return Noises([bound.over(at) for bound in self._bounds[0]], *noises[1:])

    def hull(self, first: Box, second: Box) -> Box:
        """Each angle is taken on the turn where its two sides are nearest."""
        box = list(map(iv.hull, first, second))
        for index in self.wrapped:
            box[index] = angles.hull(first[index], second[index])
        return box

    def starting_box(self, estimated: Sequence[Interval] | None) -> Box:
        """A box that knows `estimated`, or else only the ranges."""
        known = estimated or [variable.range for variable in self.model.estimated]
        box = [*known, *self.limits[len(known) :]]
        for index in self.wrapped:
            box[index] = angles.centred(box[index])
        return box


def longest_step(model: Model) -> float:
    return model.step + min(STAMP_TOLERANCE, 1e-3 * model.step)


def _any_dt(model: Model) -> Interval:
    return 0.0, longest_step(model) + 1e-8


def limits_of_h(model: Model, unknown: Unknown) -> Interval:
    """d = h + noise stays in its range, so h is never further outside than the noise."""
    noise = NoiseBound(unknown.noise).over([_any_dt(model)])
    return unknown.range if noise == iv.ZERO else iv.subtract(unknown.range, noise)


def less_noise(reading: float, noise: Interval, shift: float) -> Interval:
    """The values that can give `reading` = value + noise.

    The margin covers this subtraction, and the rounding of the reading itself when it was scaled
    and moved by up to `shift`.
    """
    lower, upper = reading - noise[1], reading - noise[0]
    margin = 16 * iv.EPSILON * (abs(reading) + abs(noise[0]) + abs(noise[1]) + shift)
    return lower - margin, upper + margin
