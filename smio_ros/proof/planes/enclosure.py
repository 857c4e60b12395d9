"""A function's range over a box: the interval value, the decomposition and the abstraction, met."""

import math

from ...arithmetic import interval as iv
from ...arithmetic.function import Function, Plane
from ...arithmetic.interval import Box, Interval
from .equation import Equation

_NEARLY_AFFINE = 0.02  # with a gap below this share of the width, a decomposition cannot help


def decomposition(function: Function, jacobian: Box, box: Box) -> Interval:
    """The mixed-monotone bound, f_d(lower, upper) to f_d(upper, lower).

    Along each variable, f is taken to rise or to fall, whichever the slope's bounds favour. By
    the mean value theorem, it can pass the corner so chosen by at most C times the width.
    """
    lowest, highest = box.copy(), box.copy()
    spare = iv.ZERO
    for index, (least, most) in zip(function.variables, jacobian, strict=True):
        low, high = box[index]
        rising = most >= -least
        lowest[index], highest[index] = ((low, low), (high, high))[:: 1 if rising else -1]
        against = max(0.0, -least if rising else most)
        spare = iv.add(spare, iv.multiply((0.0, against), iv.subtract((high, high), (low, low))))
    if spare[1] == math.inf:
        return iv.WHOLE
    corners = function.enclose(lowest)[0], function.enclose(highest)[1]
    return iv.add(corners, (-spare[1], spare[1]))


def enclose(equation: Equation, box: Box, slack: float, thorough: bool) -> tuple[Interval, Plane]:
    """An equation's range over the box, and its local abstraction."""
    function = equation.function
    if plane := function.affine:
        return plane.over(box), plane
    trace = function.trace(box)
    plane = equation.plane(box, trace, slack, thorough)
    value = trace[-1]
    if function.repeats_variables:  # or else the interval value is the range itself
        value = iv.meet(value, plane.over(box))
        if plane.offset[1] - plane.offset[0] > _NEARLY_AFFINE * (value[1] - value[0]):
            value = iv.meet(value, decomposition(function, function.gradient(trace), box))
    # The width that `smio check` states is the global abstraction's, so never be wider than that.
    gap, slope, index = equation.least_global_width
    if value[1] - value[0] > gap + slope * (box[index][1] - box[index][0]):
        value = iv.meet(value, equation.abstraction.everywhere.over(box))
    return value, plane
