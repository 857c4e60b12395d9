"""Outputs that are compared modulo a turn."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...arithmetic import angles
from ...arithmetic import interval as iv
from ...arithmetic.function import Function
from ...arithmetic.interval import Box, Interval
from ..abstraction.belief import Belief
from ..abstraction.equation import Equation
from ..abstraction.system import System


class Target(NamedTuple):
    output: int
    sensor: Equation
    value: Interval  # where the sensor's function must be, as a plain number


def best_form(forms: Sequence[Equation], box: Box) -> Equation:
    """Of forms that are equal modulo a turn, one whose jump the box does not touch."""
    if len(forms) == 1:
        return forms[0]
    return min(forms, key=lambda form: iv.width(form.function.enclose(box)))


def targets(system: System, belief: Belief, readings: Mapping[int, Interval]) -> list[Target]:
    """What the readings ask of the box. Raises Empty if an angle fits on no turn."""
    found = [Target(i, best_form(system.sensors[i], belief.box), v) for i, v in readings.items()]
    outputs = system.model.outputs
    turning = [n for n, target in enumerate(found) if outputs[target.output].wrap]
    ambiguous = []
    for n in turning:
        output, sensor, reading = found[n]
        found[n] = Target(output, sensor, _unwrapped(sensor.function, belief.box, reading))
        if iv.width(found[n].value) > iv.width(reading) + math.pi:
            ambiguous.append((sensor.function, reading))
    if ambiguous:
        for function, reading in ambiguous:
            _reseat(system, belief, function, reading)
        for n in turning:  # a state may have moved by turns, so every count is made again
            output, sensor, _ = found[n]
            value = _unwrapped(sensor.function, belief.box, readings[output])
            found[n] = Target(output, sensor, value)
    return found


def _unwrapped(function: Function, box: Box, reading: Interval) -> Interval:
    return angles.copies_within(function.enclose(box), reading)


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
