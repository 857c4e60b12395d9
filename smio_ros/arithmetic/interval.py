"""Interval operations that contain the exact real result.

An interval is a pair (lower, upper). An end may be infinite; none is ever NaN. IEEE 754 rounds
+, -, *, / and sqrt to the nearest double, so one step outward covers them. Library functions get
LIBRARY_ERROR. Where a function is undefined on part of an interval, the result covers the rest;
where it is undefined on all of it, the result is the whole line.
"""

import math
from collections.abc import Callable, Sequence
from math import inf, nextafter

Interval = tuple[float, float]
Box = list[Interval]
Terms = Sequence[tuple[float, int]]  # (weight, index into a box)

EPSILON = 2.0**-52  # twice the relative error of one rounding
TINY = 1e-300  # covers underflow, where errors are not relative
LIBRARY_ERROR = 8 * EPSILON  # at least 8 ulp; glibc and musl stay within 3
LARGEST_ANGLE = 1e9  # beyond this, counting turns in floating point is not attempted

WHOLE: Interval = (-inf, inf)
ZERO: Interval = (0.0, 0.0)
ONE: Interval = (1.0, 1.0)
UNIT: Interval = (-1.0, 1.0)
POSITIVE: Interval = (0.0, inf)
PI: Interval = (math.pi, nextafter(math.pi, inf))
TURN: Interval = (PI[0] * 2, PI[1] * 2)
CIRCLE: Interval = (-PI[1], PI[1])


class Empty(Exception):
    """Two sets that must both hold the truth do not meet: a proof of contradiction."""


def meet(x: Interval, y: Interval) -> Interval:
    lower, upper = x
    low, high = y
    if low > lower:
        lower = low
    if high < upper:
        upper = high
    if lower > upper:
        raise Empty
    return lower, upper


def overlap(x: Interval, y: Interval) -> bool:
    return x[0] <= y[1] and y[0] <= x[1]


def hull(x: Interval, y: Interval) -> Interval:
    return min(x[0], y[0]), max(x[1], y[1])


def width(x: Interval) -> float:
    """Approximate: for choosing what to do, not for bounds."""
    return x[1] - x[0]


def midpoint(x: Interval) -> float:
    return 0.5 * x[0] + 0.5 * x[1]


def centre_and_radius(x: Interval) -> tuple[float, float]:
    """Of a finite interval. The radius is rounded once, to nearest."""
    lower, upper = x
    centre = 0.5 * lower + 0.5 * upper
    above, below = upper - centre, centre - lower
    return centre, above if above > below else below


def magnitude(x: Interval) -> float:
    return x[1] if x[1] > -x[0] else -x[0]


def negate(x: Interval) -> Interval:
    return -x[1], -x[0]


def add(x: Interval, y: Interval) -> Interval:
    return nextafter(x[0] + y[0], -inf), nextafter(x[1] + y[1], inf)


def subtract(x: Interval, y: Interval) -> Interval:
    return nextafter(x[0] - y[1], -inf), nextafter(x[1] - y[0], inf)


def scale(factor: float, x: Interval) -> Interval:
    if factor > 0.0:
        return nextafter(factor * x[0], -inf), nextafter(factor * x[1], inf)
    if factor < 0.0:
        return nextafter(factor * x[1], -inf), nextafter(factor * x[0], inf)
    return ZERO


def multiply(x: Interval, y: Interval) -> Interval:
    a, b = x
    c, d = y
    if a > 0.0:
        lower, upper = c * (a if c >= 0.0 else b), d * (b if d > 0.0 else a)
    elif b < 0.0:
        lower, upper = d * (a if d > 0.0 else b), c * (b if c >= 0.0 else a)
    else:  # zero times an infinite end is zero, since every number in the interval is finite
        lower = min(a and d and a * d, b and c and b * c)
        upper = max(a and c and a * c, b and d and b * d)
    return nextafter(lower, -inf), nextafter(upper, inf)


def reciprocal(x: Interval) -> Interval:
    lower, upper = x
    if lower < 0 < upper or lower == upper == 0:
        return WHOLE
    return (
        nextafter(1 / upper, -inf) if upper else -inf,
        nextafter(1 / lower, inf) if lower else inf,
    )


def divide(x: Interval, y: Interval) -> Interval:
    return multiply(x, reciprocal(y))


def weighted_sum(terms: Terms, box: Sequence[Interval], offset: Interval = ZERO) -> Interval:
    """offset + sum of weight * box[index], where each weight and the offset may be rounded once.

    A sum of n products is off by at most (n + 1) roundings of the sum of their sizes (Higham,
    Accuracy and Stability of Numerical Algorithms, 3.1). The margin is more than twice that.
    """
    lower, upper = offset
    lower_size, upper_size = abs(lower), abs(upper)
    for weight, index in terms:
        if weight > 0.0:
            low, high = box[index]
        elif weight < 0.0:
            high, low = box[index]
        else:
            continue
        low *= weight
        high *= weight
        lower += low
        upper += high
        lower_size += low if low > 0.0 else -low
        upper_size += high if high > 0.0 else -high
    error = (len(terms) + 3) * EPSILON
    lower -= error * lower_size + TINY
    upper += error * upper_size + TINY
    return (lower if lower == lower else -inf), (upper if upper == upper else inf)


def _pad(lower: float, upper: float) -> Interval:
    """Widen a library result. A lower end that overflowed becomes a large finite number."""
    lower, upper = lower if lower < 1e308 else 1e308, upper if upper > -1e308 else -1e308
    return lower - (abs(lower) * LIBRARY_ERROR + TINY), upper + (abs(upper) * LIBRARY_ERROR + TINY)


def absolute(x: Interval) -> Interval:
    lower, upper = x
    if lower >= 0.0:
        return x
    return (-upper, -lower) if upper <= 0.0 else (0.0, max(-lower, upper))


def sign(x: Interval) -> Interval:
    return float((x[0] > 0) - (x[0] < 0)), float((x[1] > 0) - (x[1] < 0))


def minimum(x: Interval, y: Interval) -> Interval:
    return min(x[0], y[0]), min(x[1], y[1])


def maximum(x: Interval, y: Interval) -> Interval:
    return max(x[0], y[0]), max(x[1], y[1])


def square(x: Interval) -> Interval:
    lower, upper = absolute(x)
    return nextafter(lower * lower, 0.0), nextafter(upper * upper, inf)


def sqrt(x: Interval) -> Interval:
    lower, upper = x
    if upper < 0.0:
        return WHOLE
    return nextafter(math.sqrt(lower), 0.0) if lower > 0.0 else 0.0, nextafter(
        math.sqrt(upper), inf
    )


def hypot(x: Interval, y: Interval) -> Interval:
    (a, b), (c, d) = absolute(x), absolute(y)
    lower, upper = _pad(math.hypot(a, c), math.hypot(b, d))
    return lower if lower > 0.0 else 0.0, upper


def _raised(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except (OverflowError, ValueError):  # too large, or zero to a negative power
        return inf


def power(x: Interval, y: Interval) -> Interval:
    """x**y. A negative base counts only for whole exponents."""
    if y[0] == y[1] and y[0].is_integer():
        return _whole_power(x, y[0])
    if (x[0] < 0 and (width(y) >= 1 or math.floor(y[1]) >= y[0])) or x[1] < 0:
        return WHOLE
    # For a base that is not negative, x**y is monotone in each argument: corners are extreme.
    corners = [_raised(base, exponent) for base in (max(x[0], 0.0), x[1]) for exponent in y]
    return meet(_pad(min(corners), max(corners)), POSITIVE)


def _whole_power(x: Interval, exponent: float) -> Interval:
    if exponent < 0:
        return reciprocal(_whole_power(x, -exponent))
    if exponent <= 2:
        return (ONE, x, square(x))[int(exponent)]
    lower, upper = x if exponent % 2 else absolute(x)
    result = _pad(
        math.copysign(_raised(abs(lower), exponent), lower),
        math.copysign(_raised(abs(upper), exponent), upper),
    )
    return meet(result, POSITIVE) if lower >= 0 else result


def exp(x: Interval) -> Interval:
    lower, upper = _pad(math.exp(min(x[0], 709.0)), math.exp(x[1]) if x[1] < 709 else inf)
    return max(lower, 0.0), upper


def log(x: Interval) -> Interval:
    if x[1] <= 0:
        return WHOLE
    return _pad(math.log(x[0]) if x[0] > 0 else -inf, math.log(x[1]))


def tanh(x: Interval) -> Interval:
    return meet(_pad(math.tanh(x[0]), math.tanh(x[1])), UNIT)


def _half_turns(x: Interval, phase: float) -> tuple[int, int]:
    """The first and last k for which phase + k * pi may lie in x.

    Below LARGEST_ANGLE, the quotients err by less than 1e-6.
    """
    lower, upper = x
    if lower < -LARGEST_ANGLE or upper > LARGEST_ANGLE:
        return 0, 1
    first, last = (lower - phase) / math.pi - 1e-6, (upper - phase) / math.pi + 1e-6
    return math.ceil(first), math.floor(last)


def _wave(f: Callable[[float], float], x: Interval, peak: float) -> Interval:
    """Sine or cosine, which is monotone between its peaks (even k) and troughs (odd k)."""
    first, last = _half_turns(x, peak)
    if first < last:
        return UNIT
    start, end = f(x[0]), f(x[1])
    lower, upper = _pad(start, end) if start < end else _pad(end, start)
    if first == last:
        lower, upper = (-1.0, upper) if first % 2 else (lower, 1.0)
    return lower if lower > -1.0 else -1.0, upper if upper < 1.0 else 1.0


def sin(x: Interval) -> Interval:
    return _wave(math.sin, x, math.pi / 2)


def cos(x: Interval) -> Interval:
    return _wave(math.cos, x, 0.0)


def tan(x: Interval) -> Interval:
    first, last = _half_turns(x, math.pi / 2)
    return WHOLE if first <= last else _pad(math.tan(x[0]), math.tan(x[1]))


def asin(x: Interval) -> Interval:
    if not overlap(x, UNIT):
        return WHOLE
    return _pad(math.asin(max(x[0], -1.0)), math.asin(min(x[1], 1.0)))


def acos(x: Interval) -> Interval:
    if not overlap(x, UNIT):
        return WHOLE
    return _pad(math.acos(min(x[1], 1.0)), math.acos(max(x[0], -1.0)))


def atan(x: Interval) -> Interval:
    return _pad(math.atan(x[0]), math.atan(x[1]))


def touches_cut(y: Interval, x: Interval) -> bool:
    """Whether the box meets the origin or the negative x axis, where atan2 jumps."""
    return x[0] <= 0.0 and y[0] <= 0.0 <= y[1]


def atan2(y: Interval, x: Interval) -> Interval:
    if touches_cut(y, x):
        return CIRCLE
    # Seen from the origin, a box that does not hold it spans the angles between two corners.
    (a, b), (c, d) = y, x
    corners = sorted((math.atan2(a, c), math.atan2(a, d), math.atan2(b, c), math.atan2(b, d)))
    return _pad(corners[0], corners[3])
