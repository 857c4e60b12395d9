"""From the last belief to the next, before any reading."""

from collections.abc import Collection

from ...arithmetic import angles
from ...arithmetic import interval as iv
from ...arithmetic.function import Plane
from ...arithmetic.interval import Box, Interval
from ..belief import Belief, StepData
from ..system import Burst, System


def begin(system: System, last: Belief | Box, data: StepData) -> Belief:
    """A new belief with the step's data, after the last belief or from a starting box."""
    origin = None
    released: Collection[int] = ()
    if isinstance(last, Belief):
        box, origin = system.limits.copy(), last.box.copy()
        origin[system.dt] = data.dt
        released = data.lapsed.keys()
        for index, side in data.lapsed.items():
            origin[index] = iv.hull(origin[index], side)
        if system.state_noise_uses_inputs:
            data = data._replace(noises=system.with_state_noise(data.noises, origin))
    else:
        box = last.copy()
    box[system.dt] = data.dt
    for index, value in zip(system.inputs, data.inputs, strict=True):
        box[index] = value
    return Belief(data, box, origin, released, prior=box)


def arrive(system: System, belief: Belief, value: Interval, plane: Plane) -> None:
    """Record the next state's interval and plane, from its `next`, with its noise added."""
    index = len(belief.dynamics)
    noise = belief.data.noises.estimated[index]
    value, plane = iv.add(value, noise), Plane(plane.terms, iv.add(plane.offset, noise))
    smooth = None
    if burst := system.bursts.get(index):
        assert belief.origin
        smooth, jump = (
            _smooth_step(plane, index, burst, belief.origin),
            iv.subtract(*[burst.error] * 2),
        )
        belief.box[burst.smooth] = smooth.over(belief.origin)
        value = iv.meet(iv.add(value, jump), iv.add(belief.box[burst.smooth], burst.error))
        plane = Plane(plane.terms, iv.add(plane.offset, jump))
    _settle(system, belief, value, plane, smooth)


def arrive_by_rate(system: System, belief: Belief, value: Interval, plane: Plane) -> None:
    """The same from its `rate`, which moves the smooth part of a state that has a burst."""
    if burst := system.bursts.get(len(belief.dynamics)):
        belief.box[burst.smooth], jolted = value, iv.add(plane.offset, burst.error)
        _settle(system, belief, iv.add(value, burst.error), Plane(plane.terms, jolted), plane)
    else:
        _settle(system, belief, value, plane, None)


def _settle(
    system: System, belief: Belief, value: Interval, plane: Plane, smooth: Plane | None
) -> None:
    """Keep the state in its range, or an angle centred."""
    index, box, turns = len(belief.dynamics), belief.box, 0
    if index not in system.wrapped:
        box[index] = iv.meet(value, system.limits[index])
    elif angles.fills_circle(value):
        # The angle is given a new value in the circle, an unknown number of turns from the old.
        box[index] = iv.CIRCLE
        belief.dynamics.append(None)
        return
    else:
        turns = angles.turns_to_centre(value)
        box[index] = angles.turned(value, turns)
        plane = Plane(plane.terms, angles.turned(plane.offset, turns))
    belief.dynamics.append(plane)
    if smooth:
        place = system.bursts[index].smooth
        box[place] = angles.turned(box[place], turns)
        belief.smooth[index] = Plane(smooth.terms, angles.turned(smooth.offset, turns))


def _smooth_step(plane: Plane, index: int, burst: Burst, origin: Box) -> Plane:
    """The smooth part moves by next(x) - x + noise, in which the burst's errors do not add up."""
    increment = plane.less_variable(index, origin)
    return Plane([*increment.terms, (1.0, burst.smooth)], increment.offset)


def narrow_bursts(system: System, belief: Belief) -> None:
    """Narrow each state with a burst, and its smooth part, to agree."""
    box = belief.box
    for index, (smooth, error) in system.bursts.items():
        near = iv.subtract(box[index], error)
        # A state that has no plane was given a new value, so its smooth part starts again too.
        continues = belief.dynamics and belief.dynamics[index]
        box[smooth] = iv.meet(box[smooth], near) if continues else near
        box[index] = iv.meet(box[index], iv.add(box[smooth], error))
