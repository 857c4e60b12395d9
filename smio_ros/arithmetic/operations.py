"""The table of operations: everything that an expression can do, in each of its forms."""

import math
import operator
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from . import angles, inverse, lines
from . import interval as iv
from .arrays import Array
from .interval import Interval

Partials = tuple[Interval, ...]


class Operation(NamedTuple):
    arity: int
    value: Callable[..., float]  # (arguments), rounded to nearest
    enclose: Callable[..., Interval]  # (arguments)
    narrow: Callable[..., inverse.Arguments]  # (result, arguments)
    line: Callable[..., lines.Line]  # (result, arguments)
    # (result, arguments). Bounds every difference quotient, so it is unbounded across a jump or
    # where the operation is undefined.
    partials: Callable[..., Partials]
    on_arrays: Callable[..., Any]  # (arguments), as `value`, but NaN where it is undefined


def _smooth(
    derivative: Callable[[Interval, Interval], Interval], domain: Interval = iv.WHOLE
) -> Callable[[Interval, Interval], Partials]:
    def partials(z: Interval, x: Interval) -> Partials:
        defined = domain[0] <= x[0] and x[1] <= domain[1] and iv.width(z) < math.inf
        return (derivative(z, x) if defined else iv.WHOLE,)

    return partials


def _power_partials(z: Interval, x: Interval, y: Interval) -> Partials:
    whole = y[0] == y[1] and y[0].is_integer() and abs(y[0]) < 2**52
    if iv.width(z) == math.inf or (x[0] < 0 and not whole):
        return iv.WHOLE, iv.WHOLE
    lowered = (y[0] - 1, y[0] - 1) if whole else iv.subtract(y, iv.ONE)
    along_exponent = iv.multiply(z, iv.log(x)) if x[0] > 0 else iv.WHOLE
    return iv.multiply(y, iv.power(x, lowered)), along_exponent


def _maximum_partials(_z: Interval, x: Interval, y: Interval) -> Partials:
    if x[0] >= y[1] or y[0] >= x[1]:
        return (iv.ONE, iv.ZERO) if x[0] >= y[1] else (iv.ZERO, iv.ONE)
    return (0.0, 1.0), (0.0, 1.0)


def _atan2_partials(_z: Interval, y: Interval, x: Interval) -> Partials:
    if iv.touches_cut(y, x):
        return iv.WHOLE, iv.WHOLE
    squared = iv.add(iv.square(x), iv.square(y))
    return iv.divide(x, squared), iv.divide(iv.negate(y), squared)


def _hypot_partials(z: Interval, x: Interval, y: Interval) -> Partials:
    if not z[0] > 0:
        return iv.UNIT, iv.UNIT
    return iv.meet(iv.divide(x, z), iv.UNIT), iv.meet(iv.divide(y, z), iv.UNIT)


def _asin_slope(_z: Interval, x: Interval) -> Interval:
    return iv.reciprocal(iv.sqrt(iv.subtract(iv.ONE, iv.square(x))))


# A model's equations tend to take the sines, cosines and roots of the same few arguments.
_shared = lru_cache(maxsize=16)


def wrap(angle: float) -> float:
    return math.remainder(angle, math.tau)


def wrapped(angles: Array) -> Array:
    return np.asarray(angles - math.tau * np.rint(angles / math.tau))


# fmt: off
FUNCTIONS = {
    "sin": Operation(1, math.sin, _shared(iv.sin), inverse.sin, _shared(lines.sin),
                     _smooth(lambda z, x: iv.cos(x)), np.sin),
    "cos": Operation(1, math.cos, _shared(iv.cos), inverse.cos, _shared(lines.cos),
                     _smooth(lambda z, x: iv.negate(iv.sin(x))), np.cos),
    "tan": Operation(1, math.tan, iv.tan, inverse.tan, lines.tan,
                     _smooth(lambda z, x: iv.add(iv.ONE, iv.square(z))), np.tan),
    "asin": Operation(1, math.asin, iv.asin, inverse.through(iv.sin), lines.asin,
                      _smooth(_asin_slope, iv.UNIT), np.arcsin),
    "acos": Operation(1, math.acos, iv.acos, inverse.through(iv.cos), lines.acos,
                      _smooth(lambda z, x: iv.negate(_asin_slope(z, x)), iv.UNIT), np.arccos),
    "atan": Operation(1, math.atan, iv.atan, inverse.through(iv.tan), lines.atan,
                      _smooth(lambda z, x: iv.reciprocal(iv.add(iv.ONE, iv.square(x)))), np.arctan),
    "atan2": Operation(2, math.atan2, iv.atan2, inverse.atan2, lines.atan2,
                       _atan2_partials, np.arctan2),
    "exp": Operation(1, math.exp, iv.exp, inverse.through(iv.log), lines.exp,
                     _smooth(lambda z, x: z), np.exp),
    "log": Operation(1, math.log, iv.log, inverse.through(iv.exp), lines.log,
                     _smooth(lambda z, x: iv.reciprocal(x), iv.POSITIVE), np.log),
    "sqrt": Operation(1, math.sqrt, iv.sqrt, inverse.through(iv.square), _shared(lines.sqrt),
                      _smooth(lambda z, x: iv.scale(0.5, iv.reciprocal(z)), iv.POSITIVE), np.sqrt),
    "tanh": Operation(1, math.tanh, iv.tanh, inverse.tanh, lines.tanh,
                      _smooth(lambda z, x: iv.subtract(iv.ONE, iv.square(z))), np.tanh),
    "abs": Operation(1, abs, iv.absolute, inverse.absolute, lines.absolute,
                     _smooth(lambda z, x: iv.sign(x)), np.abs),
    "sign": Operation(1, lambda x: float((x > 0) - (x < 0)), iv.sign, inverse.sign, lines.sign,
                      lambda z, x: (iv.ZERO if z[0] == z[1] else iv.POSITIVE,), np.sign),
    "min": Operation(2, min, iv.minimum, inverse.minimum, lines.minimum,
                     lambda z, x, y: _maximum_partials(z, x, y)[::-1], np.minimum),
    "max": Operation(2, max, iv.maximum, inverse.maximum, lines.maximum,
                     _maximum_partials, np.maximum),
}

OPERATIONS = {
    **FUNCTIONS,
    "multiply": Operation(2, operator.mul, iv.multiply, inverse.multiply, lines.multiply,
                          lambda z, x, y: (y, x), np.multiply),
    "power": Operation(2, math.pow, iv.power, inverse.power, lines.power,
                       _power_partials, np.power),
    "square": Operation(1, lambda x: x * x, iv.square, inverse.square, lines.square,
                        lambda z, x: (iv.scale(2.0, x),), np.square),
    "reciprocal": Operation(1, lambda x: 1 / x, iv.reciprocal, inverse.through(iv.reciprocal),
                            lines.reciprocal, _smooth(lambda z, x: iv.negate(iv.square(z))),
                            np.reciprocal),
    "hypot": Operation(2, math.hypot, iv.hypot, inverse.hypot, lines.hypot,
                       _hypot_partials, np.hypot),
    "principal": Operation(1, wrap, angles.principal, inverse.principal, lines.principal,
                           lambda z, x: (iv.WHOLE if z == iv.CIRCLE else iv.ONE,), wrapped),
}
# fmt: on
