"""Outputs that are compared modulo a turn."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...arithmetic import angles
from ...arithmetic import interval as iv
from ...arithmetic.function import Function, Plane
from ...arithmetic.interval import Box, Interval
from ..belief import Belief
from ..planes.equation import Equation
from ..system import System


@dataclass(slots=True)
class Target:
    output: int
    sensor: Equation
    value: Interval  # where the sensor's function must be, as a plain number
    abstraction: tuple[Box, Plane] | None = None  # the contraction's last, and where it holds


def best_form(forms: Sequence[Equation], box: Box) -> Equation:
    return _enclosed(forms, box)[0] if len(forms) > 1 else forms[0]


def _enclosed(forms: Sequence[Equation], box: Box) -> tuple[Equation, Interval]:
    """Of forms that are equal modulo a turn, one whose jump the box does not touch; its value."""
    best, value = forms[0], forms[0].function.enclose(box)
    if value[1] - value[0] >= math.tau:
        for form in forms[1:]:
            if iv.width(other := form.function.enclose(box)) < iv.width(value):
                best, value = form, other
    return best, value


def asked_of(system: System, box: Box, readings: Mapping[int, Interval]) -> list[Target]:
    """What the readings ask of the box. Raises Empty if an angle fits on no turn."""
    outputs, sensors, found = system.model.outputs, system.sensors, []
    for output, reading in readings.items():
        if outputs[output].wrap:
            sensor, expected = _enclosed(sensors[output], box)
            found.append(Target(output, sensor, angles.copies_within(expected, reading)))
        else:
            found.append(Target(output, sensors[output][0], reading))
    return found


def targets(system: System, belief: Belief, readings: Mapping[int, Interval]) -> list[Target]:
    """The same, for readings that are trusted, and so may move an angle by whole turns."""
    outputs, found = system.model.outputs, asked_of(system, belief.box, readings)
    ambiguous = [
        (target.sensor.function, readings[target.output])
        for target in found
        if outputs[target.output].wrap
        and iv.width(target.value) > iv.width(readings[target.output]) + math.pi
    ]
    for function, reading in ambiguous:
        _reseat(system, belief, function, reading)
    for target in found if ambiguous else ():
        if outputs[target.output].wrap:  # a state may have moved by turns, so count them again
            expected = target.sensor.function.enclose(belief.box)
            target.value = angles.copies_within(expected, readings[target.output])
    return found


def _reseat(system: System, belief: Belief, function: Function, reading: Interval) -> None:
    """If the function is an angle state plus a rest, the reading places that state modulo a turn.

    Where that is narrower than its interval, the state is given its value there.
    """
    box, terms = belief.box, function.expression.terms
    for weight, term in terms:
        index = function.positions.get(term.name, -1)
        alone = sum(term.name in other.names for _, other in terms) == 1
        if index in system.wrapped and abs(weight) == 1 and alone:
            rest = function.enclose([*box[:index], iv.ZERO, *box[index + 1 :]])
            angle = iv.scale(float(weight), iv.subtract(reading, rest))
            if iv.width(angle) < iv.width(box[index]) and not angles.fills_circle(angle):
                box[index] = angles.centred(angle)
                if belief.dynamics:
                    belief.dynamics[index] = None  # it spoke of the old value
