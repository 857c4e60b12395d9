"""When a step's data contradict the model: which readings to set aside, and how far they miss."""

import math
from collections.abc import Collection
from typing import NamedTuple

from ...arithmetic import angles
from ...arithmetic import interval as iv
from ...arithmetic.interval import Box, Interval
from ...proof.belief import Belief, StepData
from ...proof.choices import HasTime
from ...proof.step.method import Method
from ...proof.step.wrapping import best_form
from ...proof.system import System

_STILL_KNOWN = 10  # times the sensor's width


class Outcome(NamedTuple):
    belief: Belief | None  # None if the contradiction stands with no reading at all
    contradicted: bool
    set_aside: tuple[int, ...]


def without(data: StepData, outputs: Collection[int]) -> StepData:
    return data._replace(readings={i: v for i, v in data.readings.items() if i not in outputs})


def absorb(
    system: System, method: Method, last: Belief | Box, data: StepData, has_time: HasTime
) -> Outcome:
    """Take a step, setting aside the readings that contradict the model."""
    try:
        return Outcome(method.step(last, data, has_time), False, ())
    except iv.Empty:
        pass

    def attempt(outputs: Collection[int]) -> Belief | None:
        try:
            return method.step(last, without(data, outputs), has_time)
        except iv.Empty:
            return None

    blind = attempt(data.readings) if data.readings else None
    if blind is None:
        return Outcome(None, True, ())
    blamed = [
        output
        for output, reading in data.readings.items()
        if excess(system, output, predicted(system, output, blind.box), reading) > 0
    ]
    belief = attempt(blamed) if 0 < len(blamed) < len(data.readings) else None
    if belief is None and len(data.readings) - len(blamed) > 1:
        # The rest fit one by one but not together. Any whose absence mends that may be the bad one.
        rest = [output for output in data.readings if output not in blamed]
        blamed += [output for output in rest if has_time() and attempt([*blamed, output])]
        belief = attempt(blamed) if blamed else None
    return (
        Outcome(belief, True, tuple(blamed)) if belief else Outcome(blind, True, (*data.readings,))
    )


def with_withheld(
    system: System, withheld: Collection[int], box: Box, alone: Box, earlier: Box | None
) -> Box:
    """The box, with what the `withheld` outputs say of the states that they read.

    `alone` is what the step's readings say by themselves. Either those sensors are wrong or the
    dynamics are. Where the box knows the state too, or the `earlier` one from before a restart
    does, the hull holds in both cases. Otherwise the sensor is all that there is.
    """
    box, ranges = box.copy(), system.starting_box(None)
    for index in {i for output in withheld for i in system.sensors[output][0].function.variables}:
        half = 0.5 * iv.width(ranges[index])
        if index < len(system.dynamics) and iv.width(alone[index]) < half:
            known = [box[index]] if iv.width(box[index]) < half else []
            if earlier and iv.width(earlier[index]) < _STILL_KNOWN * iv.width(alone[index]):
                known.append(earlier[index])
            box[index] = iv.hull(alone[index], known[0] if known else alone[index])
    return box


def predicted(system: System, output: int, box: Box) -> Interval:
    """Where an output's value, without its noise, must be."""
    return best_form(system.sensors[output], box).function.enclose(box)


def excess(system: System, output: int, expected: Interval, reading: Interval) -> float:
    """The distance between two intervals of an output. It describes a fault, but proves none."""
    if system.model.outputs[output].wrap:
        if angles.fills_circle(expected) or angles.fills_circle(reading):
            return 0.0
        turns = round((iv.midpoint(expected) - iv.midpoint(reading)) / math.tau)
        reading = angles.turned(reading, turns)
    return max(0.0, reading[0] - expected[1], expected[0] - reading[1])
