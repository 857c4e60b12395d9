"""When a step's data contradict the model: which readings to set aside, and how far they miss."""

import math
from collections.abc import Collection, Iterable
from itertools import chain
from typing import NamedTuple

from ...arithmetic import angles
from ...arithmetic import interval as iv
from ...arithmetic.interval import Box, Interval
from ...proof.belief import Belief, StepData
from ...proof.choices import HasTime
from ...proof.keyframes.together import together
from ...proof.step.method import Method
from ...proof.step.wrapping import best_form
from ...proof.system import System


class Outcome(NamedTuple):
    belief: Belief | None  # None if the contradiction stands with no reading at all
    contradicted: bool
    set_aside: tuple[int, ...]


def without(data: StepData, outputs: Collection[int]) -> StepData:
    return data._replace(readings={i: v for i, v in data.readings.items() if i not in outputs})


def attempt(method: Method, last: Belief | Box, data: StepData, has_time: HasTime) -> Belief | None:
    return together([method.step(last, data, has_time)])[0]


def absorb(
    system: System, method: Method, last: Belief | Box, data: StepData, has_time: HasTime
) -> Outcome:
    """Take a step, setting aside the readings that contradict the model."""
    if belief := attempt(method, last, data, has_time):
        return Outcome(belief, False, ())
    return blame(system, method, last, data, has_time)


def blame(
    system: System, method: Method, last: Belief | Box, data: StepData, has_time: HasTime
) -> Outcome:
    """The same for a step that is known to be contradicted."""

    def lacking(sensors: Iterable[list[int]]) -> Belief | None:
        return attempt(method, last, without(data, [*chain.from_iterable(sensors)]), has_time)

    sensors = [[y for y in joint if y in data.readings] for joint in system.joint_outputs]
    sensors = [*filter(None, sensors)]
    blind = lacking(sensors) if sensors else None
    if blind is None:
        return Outcome(None, True, ())
    blamed = [
        outputs
        for outputs in sensors
        if any(
            excess(system, y, predicted(system, y, blind.box), data.readings[y]) for y in outputs
        )
    ]
    belief = lacking(blamed) if 0 < len(blamed) < len(sensors) else None
    if belief is None and len(sensors) - len(blamed) > 1:
        # The rest fit one by one but not together. Any whose absence mends that may be the bad one.
        rest = [outputs for outputs in sensors if outputs not in blamed]
        blamed += [outputs for outputs in rest if has_time() and lacking([*blamed, outputs])]
        belief = lacking(blamed) if blamed else None
    return Outcome(belief or blind, True, (*chain.from_iterable(blamed if belief else sensors),))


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
