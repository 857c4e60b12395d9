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
            if value < least:
                least = value
            elif value > most:
                most = value
    error = CURVE_ERROR * (size + abs(least) + abs(most)) + iv.TINY
    return (least - error, most + error) if error < math.inf else iv.WHOLE


def curve(
    f: Callable[[float], float], level: Level, domain: Interval = iv.WHOLE
) -> Callable[[Interval, Interval], Line]:
    """The enclosure of a continuous f, where `level` lists the points at which it has a slope."""

    def line(z: Interval, x: Interval) -> Line:
        try:
            lower, upper = x if domain is iv.WHOLE else iv.meet(x, domain)
            centre, reach = 0.5 * (lower + upper), CHEBYSHEV_NODE * (upper - lower)
            slope = (f(centre + reach) - f(centre - reach)) / (2.0 * reach)
            if 1e-100 < abs(slope) < 1e100:
                offset = _offset(f, level, slope, lower, upper)
                if offset[1] - offset[0] < z[1] - z[0]:
                    return (slope,), offset
        except (ArithmeticError, ValueError, iv.Empty):
            pass  # a point, or a slope that f never has: the flat enclosure always holds
        return (0.0,), z

    return line


def _repeats(a: float, b: float, period: float, lower: float, upper: float) -> Sequence[float]:
    """The first two copies of each of two phases, from `lower` on."""
    if upper - lower > 2 * period or lower < -1e5 or upper > 1e5:
        raise ValueError("too many turns for a line to help")
    a += period * math.ceil((lower - a) / period)
    b += period * math.ceil((lower - b) / period)
    return a, b, a + period, b + period


def _both(point: float) -> tuple[float, float]:
    return -point, point


def _sin_level(slope: float, lower: float, upper: float) -> Sequence[float]:
    phase = math.acos(slope)
    return _repeats(-phase, phase, math.tau, lower, upper)


def _cos_level(slope: float, lower: float, upper: float) -> Sequence[float]:
    phase = math.asin(-slope)
    return _repeats(phase, math.pi - phase, math.tau, lower, upper)


def _tan_level(slope: float, lower: float, upper: float) -> Sequence[float]:
    phase = math.atan(math.sqrt(slope - 1))
    return _repeats(-phase, phase, math.pi, lower, upper)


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
square = curve(lambda t: t * t, lambda slope, *_: (0.5 * slope,))
reciprocal = curve(lambda t: 1 / t, lambda slope, *_: _both(math.sqrt(-1 / slope)))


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
    (a, along_x), (b, along_y) = iv.centre_and_radius(x), iv.centre_and_radius(y)
    reach = along_x * along_y
    reach += 4.0 * iv.EPSILON * (reach + abs(a * b)) + iv.TINY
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


def hypot(z: Interval, x: Interval, y: Interval) -> Line:
    """The length r less a plane is convex, so it is greatest at a corner.

    By Cauchy-Schwarz, it is at least (1 - |slope|) r. The slopes are the edges' mean chords.
    """
    (a, b), (c, d) = x, y
    ac, ad, bc, bd = math.hypot(a, c), math.hypot(a, d), math.hypot(b, c), math.hypot(b, d)
    if not 1e-100 < z[1] < 1e100:
        return (0.0, 0.0), z
    along_x = 0.5 * (a + b) * (1 / (ac + bc + iv.TINY) + 1 / (ad + bd + iv.TINY))
    along_y = 0.5 * (c + d) * (1 / (ac + ad + iv.TINY) + 1 / (bc + bd + iv.TINY))
    spare = 1 - math.hypot(along_x, along_y)
    least = spare * (z[0] if spare > 0 else z[1])
    a, b, c, d = along_x * a, along_x * b, along_y * c, along_y * d
    most = max(ac - a - c, ad - a - d, bc - b - c, bd - b - d)
    error = CURVE_ERROR * z[1]  # no slope is above 1, so no term is above r
    if not most - least < z[1] - z[0]:
        return (0.0, 0.0), z
    return (along_x, along_y), (least - error, most + error)


def atan2(z: Interval, y: Interval, x: Interval) -> Line:
    """The angle less a plane is harmonic, so it is extreme on the box's edges.

    That is at a corner, or where the angle's slope along an edge is the plane's. Along x = e the
    slope is e / (e² + y²), and along y = e it is -e / (e² + x²).
    """
    (a, b), (c, d) = y, x
    near, reach = max(a, -b, c, -d), max(-a, b, -c, d)  # from the origin, along an axis
    if iv.touches_cut(y, x) or near < 1e-50 or reach > 1e50:
        return (0.0, 0.0), z
    angle = math.atan2
    ac, ad, bc, bd = angle(a, c), angle(a, d), angle(b, c), angle(b, d)
    # A side that is almost a point has no chord worth the name, and needs no slope.
    along_y = 0.5 * (bc - ac + bd - ad) / (b - a) if b - a > 1e-9 * reach else 0.0
    along_x = 0.5 * (ad - ac + bd - bc) / (d - c) if d - c > 1e-9 * reach else 0.0
    rests = [
        ac - along_y * a - along_x * c,
        ad - along_y * a - along_x * d,
        bc - along_y * b - along_x * c,
        bd - along_y * b - along_x * d,
    ]
    for run in x:
        for rise in _atan2_level(along_y, run, a, b):
            rests.append(angle(rise, run) - along_y * rise - along_x * run)
    for rise in y:
        for run in _atan2_level(-along_x, rise, c, d):
            rests.append(angle(rise, run) - along_y * rise - along_x * run)
    rests.sort()
    error = CURVE_ERROR * (4 + (abs(along_y) + abs(along_x)) * reach)
    if not rests[-1] - rests[0] + 2 * error < z[1] - z[0]:
        return (0.0, 0.0), z
    return (along_y, along_x), (rests[0] - error, rests[-1] + error)


def _atan2_level(slope: float, edge: float, lower: float, upper: float) -> Sequence[float]:
    """The t within limits at which edge / (edge² + t²) is the slope, to a few roundings of it."""
    squared = edge * (1 / slope - edge) if slope else 0.0
    if not squared > 0:
        return ()
    point = math.sqrt(squared)
    if lower < point < upper:
        return (point, -point) if lower < -point else (point,)
    return (-point,) if lower < -point < upper else ()


def sign(z: Interval, _x: Interval) -> Line:
    return (0.0,), z


def principal(z: Interval, x: Interval) -> Line:
    if z == iv.CIRCLE:
        return (0.0,), z
    return (1.0,), angles.turned(iv.ZERO, angles.turns_to_centre(x))
