"""Intervals of angles, which mean the same when moved by whole turns."""

import math

from . import interval as iv
from .interval import Interval


def turned(x: Interval, turns: int, period: Interval = iv.TURN) -> Interval:
    return iv.add(x, iv.scale(turns, period)) if turns else x


def turns_to_centre(x: Interval) -> int:
    """The turns that bring the midpoint of a finite interval into (-pi, pi]."""
    return math.floor((math.pi - iv.midpoint(x)) / math.tau)


def fills_circle(x: Interval) -> bool:
    return not x[1] - x[0] < math.tau or iv.magnitude(x) > iv.LARGEST_ANGLE


def centred(x: Interval) -> Interval:
    """The same angles with the midpoint in (-pi, pi]."""
    return iv.CIRCLE if fills_circle(x) else turned(x, turns_to_centre(x))


def hull(x: Interval, y: Interval) -> Interval:
    """With x moved to the turn that is nearest to y."""
    return iv.hull(turned(x, round((iv.midpoint(y) - iv.midpoint(x)) / math.tau)), y)


def reported(x: Interval) -> Interval:
    return (-math.pi, math.pi) if fills_circle(x) else centred(x)


def principal(x: Interval) -> Interval:
    """The values in [-pi, pi] that the angles in x stand for."""
    lower, upper = centred(x)
    return (lower, upper) if -math.pi < lower and upper < math.pi else iv.CIRCLE


def copies_within(x: Interval, arc: Interval, period: Interval = iv.TURN) -> Interval:
    """The hull of those copies of `arc`, moved by whole periods, that meet x; Empty if none does.

    The counts are rounded outward by more than their error, so no copy that meets x is missed.
    """
    if iv.magnitude(x) > iv.LARGEST_ANGLE or iv.magnitude(arc) > iv.LARGEST_ANGLE:
        return iv.WHOLE
    first = math.ceil((x[0] - arc[1]) / period[0] - 1e-6)
    last = math.floor((x[1] - arc[0]) / period[0] + 1e-6)
    if first > last:
        raise iv.Empty
    return turned(arc, first, period)[0], turned(arc, last, period)[1]
