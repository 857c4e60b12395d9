"""From the last belief to the next, before any reading."""

from ...arithmetic import angles
from ...arithmetic import interval as iv
from ...arithmetic.function import Plane
from ...arithmetic.interval import Box, Interval
from ..abstraction.belief import Move, Stage
from ..abstraction.system import System


def begin(system: System, last: Stage | Box, move: Move) -> Stage:
    """A new stage with the step's data, after the last stage or from a starting box."""
    origin = None
    if isinstance(last, Stage):
        box, origin = system.limits.copy(), last.box.copy()
        origin[system.dt] = move.dt
        for index in move.lapsed:
            origin[index] = system.limits[index]
    else:
        box = last.copy()
    box[system.dt] = move.dt
    for index, value in zip(system.inputs, move.inputs, strict=True):
        box[index] = value
    return Stage(move, box, origin, prior=box)


def arrive(system: System, stage: Stage, value: Interval, plane: Plane) -> None:
    """Record the next state's interval and plane, with its noise added and an angle centred."""
    index = len(stage.dynamics)
    noise = stage.move.noises.estimated[index]
    value, offset = iv.add(value, noise), iv.add(plane.offset, noise)
    if index not in system.wrapped:
        stage.box[index] = iv.meet(value, system.limits[index])
    elif angles.fills_circle(value):
        # The angle is given a new value in the circle, an unknown number of turns from the old.
        stage.box[index] = iv.CIRCLE
        stage.dynamics.append(None)
        return
    else:
        turns = angles.turns_to_centre(value)
        stage.box[index], offset = angles.turned(value, turns), angles.turned(offset, turns)
    stage.dynamics.append(Plane(plane.terms, offset))
