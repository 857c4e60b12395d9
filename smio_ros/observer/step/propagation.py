"""From the last belief to the next, before any reading."""

from ...arithmetic import angles
from ...arithmetic import interval as iv
from ...arithmetic.function import Plane
from ...arithmetic.interval import Box, Interval
from ..abstraction.belief import Belief, StepData
from ..abstraction.system import System


def begin(system: System, last: Belief | Box, data: StepData) -> Belief:
    """A new belief with the step's data, after the last belief or from a starting box."""
    origin = None
    if isinstance(last, Belief):
        box, origin = system.limits.copy(), last.box.copy()
        origin[system.dt] = data.dt
        for index in data.lapsed:
            origin[index] = system.limits[index]
    else:
        box = last.copy()
    box[system.dt] = data.dt
    for index, value in zip(system.inputs, data.inputs, strict=True):
        box[index] = value
    return Belief(data, box, origin, prior=box)


def arrive(system: System, belief: Belief, value: Interval, plane: Plane) -> None:
    """Record the next state's interval and plane, with its noise added and an angle centred."""
    index = len(belief.dynamics)
    noise = belief.data.noises.estimated[index]
    value, offset = iv.add(value, noise), iv.add(plane.offset, noise)
    if index not in system.wrapped:
        belief.box[index] = iv.meet(value, system.limits[index])
    elif angles.fills_circle(value):
        # The angle is given a new value in the circle, an unknown number of turns from the old.
        belief.box[index] = iv.CIRCLE
        belief.dynamics.append(None)
        return
    else:
        turns = angles.turns_to_centre(value)
        belief.box[index], offset = angles.turned(value, turns), angles.turned(offset, turns)
    belief.dynamics.append(Plane(plane.terms, offset))
