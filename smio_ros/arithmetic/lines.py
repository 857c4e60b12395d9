"""Affine enclosures of single operations: result = sum of slope * argument + offset.

Each function takes the result's interval z and the arguments' intervals, all finite. Any slope
would do; it is the offset that has to be right.
"""

import math
from collections.abc import Callable, Sequence

from . import angles
from . import interval as iv
from .interval import Interval

Line = tuple[tuple[float, ...], Interval]
Level = Callable[[float, float, float], Sequence[float]]  # slope, lower, upper -> points

# Far above the error of evaluating f(t) - slope * t, at a turning point that is itself rounded:
# the function is flat there, so the point's error counts only to second order.
CURVE_ERROR = 2.0**-41
CHEBYSHEV_NODE = math.sqrt(3) / 4  # the chord through these has the least gap for a cubic


def _offset(
    f: Callable[[float], float], level: Level, slope: float, lower: float, upper: float
) -> Interval:
    """The range of f(t) - slope * t, which is extreme at an end or where f has that slope."""
    least, most = f(lower), f(upper)
    size = abs(least) + abs(most) + abs(slope) * (abs(lower) + abs(upper))
    least -= slope * lower
    most -= slope * upper
    if least > most:
        least, most = most, least
    for point in level(slope, lower, upper):
        if lower < point < upper:
            value = f(point) - slope * point
            least, most = min(least, value), max(most, value)
    error = CURVE_ERROR * (size + abs(least) + abs(most)) + iv.TINY
    return (least - error, most + error) if error < math.inf else iv.WHOLE


def _chord(f: Callable[[float], float], lower: float, upper: float) -> float:
    centre, reach = 0.5 * (lower + upper), CHEBYSHEV_NODE * (upper - lower)
    return (f(centre + reach) - f(centre - reach)) / (2 * reach)


def curve(
    f: Callable[[float], float], level: Level, domain: Interval = iv.WHOLE
) -> Callable[[Interval, Interval], Line]:
    """The enclosure of a continuous f, where `level` lists the points at which it has a slope."""

    def line(z: Interval, x: Interval) -> Line:
        try:
            lower, upper = iv.meet(x, domain)
            slope = _chord(f, lower, upper)
            if 1e-100 < abs(slope) < 1e100:
                offset = _offset(f, level, slope, lower, upper)
                if offset[1] - offset[0] < z[1] - z[0]:
                    return (slope,), offset
        except (ArithmeticError, ValueError, iv.Empty):
            pass  # a point, or a slope that f never has: the flat enclosure always holds
        return (0.0,), z

    return line


def _repeats(phases: Sequence[float], period: float, lower: float, upper: float) -> list[float]:
    if upper - lower > 2 * period or max(-lower, upper) > 1e5:
        raise ValueError("too many turns for a line to help")
    firsts = [phase + period * math.ceil((lower - phase) / period) for phase in phases]
    return firsts + [first + period for first in firsts]


def _both(point: float) -> tuple[float, float]:
    return -point, point


def _sin_level(slope: float, lower: float, upper: float) -> list[float]:
    return _repeats(_both(math.acos(slope)), math.tau, lower, upper)


def _cos_level(slope: float, lower: float, upper: float) -> list[float]:
    phase = math.asin(-slope)
    return _repeats((phase, math.pi - phase), math.tau, lower, upper)


def _tan_level(slope: float, lower: float, upper: float) -> list[float]:
    return _repeats(_both(math.atan(math.sqrt(slope - 1))), math.pi, lower, upper)


def _arc_level(slope: float, _lower: float, _upper: float) -> tuple[float, float]:
    if abs(slope) > 1e3:
        raise ValueError("so near the end of the domain, a turning point rounds too coarsely")
    return _both(math.sqrt(1 - slope**-2))


sin = curve(math.sin, _sin_level)
cos = curve(math.cos, _cos_level)
tan = curve(math.tan, _tan_level)
asin = curve(math.asin, _arc_level, iv.UNIT)
acos = curve(math.acos, _arc_level, iv.UNIT)
atan = curve(math.atan, lambda slope, *_: _both(math.sqrt(1 / slope - 1)))
tanh = curve(math.tanh, lambda slope, *_: _both(math.acosh(slope**-0.5)))
exp = curve(math.exp, lambda slope, *_: (math.log(slope),))
log = curve(math.log, lambda slope, *_: (1 / slope,))
sqrt = curve(math.sqrt, lambda slope, *_: (0.25 / slope**2,), iv.POSITIVE)
absolute = curve(abs, lambda *_: (0.0,))


def power(z: Interval, x: Interval, y: Interval) -> Line:
    """Sloped in the base alone. x**y is monotone in y, so y's two ends bound all between."""
    exponent = y[0]
    if exponent != y[1] and x[0] < 0:
        return (0.0, 0.0), z

    def f(p: float) -> Callable[[float], float]:
        return lambda t: math.pow(t, p)

    def level(p: float) -> Level:
        return lambda slope, *_: _both(math.pow(abs(slope / p), 1 / (p - 1)))

    (slope,), offset = curve(f(exponent), level(exponent))(z, x)
    if slope and exponent != y[1]:
        try:
            offset = iv.hull(offset, _offset(f(y[1]), level(y[1]), slope, *x))
        except (ArithmeticError, ValueError):
            return (0.0, 0.0), z
    return (slope, 0.0), offset


def multiply(_z: Interval, x: Interval, y: Interval) -> Line:
    """x y = b x + a y + (x - a)(y - b) - a b, for the midpoints a and b."""
    a, b = iv.midpoint(x), iv.midpoint(y)
    reach = max(x[1] - a, a - x[0]) * max(y[1] - b, b - y[0])
    reach += 4 * iv.EPSILON * (reach + abs(a * b)) + iv.TINY
    return (b, a), ((-a * b - reach, -a * b + reach) if reach < math.inf else iv.WHOLE)


def maximum(_z: Interval, x: Interval, y: Interval) -> Line:
    """max(x, y) = (x + y + |x - y|) / 2. The slope is coarse enough that halving it is exact."""
    gap = iv.subtract(x, y)
    if gap[0] >= 0 or gap[1] <= 0:
        return ((1.0, 0.0) if gap[0] >= 0 else (0.0, 1.0)), iv.ZERO
    if iv.width(gap) == math.inf:
        return (0.0, 0.0), iv.WHOLE
    slope = round((gap[0] + gap[1]) / iv.width(gap) * 2**20) / 2**20
    offset = _offset(abs, lambda *_: (0.0,), slope, *gap)
    return ((1 + slope) / 2, (1 - slope) / 2), iv.scale(0.5, offset)


def minimum(z: Interval, x: Interval, y: Interval) -> Line:
    """min(x, y) = x + y - max(x, y)."""
    (along_x, along_y), offset = maximum(z, x, y)
    return (along_y, along_x), iv.negate(offset)


def atan2_partials(_z: Interval, y: Interval, x: Interval) -> tuple[Interval, Interval]:
    if iv.touches_cut(y, x):
        return iv.WHOLE, iv.WHOLE
    squared = iv.add(iv.square(x), iv.square(y))
    return iv.divide(x, squared), iv.divide(iv.negate(y), squared)


def atan2(z: Interval, y: Interval, x: Interval) -> Line:
    """The mean value theorem about the middle of the box."""
    centres = [(iv.midpoint(side),) * 2 for side in (y, x)]
    offset = iv.atan2(*centres)
    slopes = []
    for side, centre, partial in zip((y, x), centres, atan2_partials(z, y, x), strict=True):
        if iv.width(partial) == math.inf:
            return (0.0, 0.0), z
        slope = iv.midpoint(partial)
        bend = iv.multiply(iv.subtract(partial, (slope, slope)), iv.subtract(side, centre))
        offset = iv.add(offset, iv.subtract(bend, iv.scale(slope, centre)))
        slopes.append(slope)
    return (tuple(slopes), offset) if iv.width(offset) < iv.width(z) else ((0.0, 0.0), z)


def sign(z: Interval, _x: Interval) -> Line:
    return (0.0,), z


def principal(z: Interval, x: Interval) -> Line:
    if z == iv.CIRCLE:
        return (0.0,), z
    return (1.0,), angles.turned(iv.ZERO, angles.turns_to_centre(x))
