"""Backward steps: what each argument of an operation must be, given its result z.

Each function returns one interval per argument, holding every argument value that can give a
result in z, or raises Empty. The caller intersects them with what it already knows.
"""

from collections.abc import Callable, Iterable
from math import inf, nextafter

from . import interval as iv
from .angles import copies_within
from .interval import Interval, Terms

Arguments = tuple[Interval, ...]


def _union_within(x: Interval, pieces: Iterable[Interval]) -> Interval:
    lower, upper = inf, -inf
    for low, high in pieces:
        if low <= x[1] and x[0] <= high:
            lower, upper = low if low < lower else lower, high if high > upper else upper
    return iv.meet(x, (lower, upper))


def narrow_sum(terms: Terms, box: list[Interval], offset: Interval, z: Interval) -> None:
    """Narrow the box in place, given that `weighted_sum(terms, box, offset)` must lie in z.

    A term can fall below its largest value only by as much as the sum's largest value exceeds
    z's lower end, and likewise above. `weighted_sum` overstates that room, and the factor on it
    covers the rounding of the weight and of the division.
    """
    lower, upper = iv.weighted_sum(terms, box, offset)
    may_fall, may_rise = upper - z[0], z[1] - lower
    if may_fall < 0.0 or may_rise < 0.0:
        raise iv.Empty
    room = may_fall if may_fall < may_rise else may_rise
    for weight, index in terms:
        low, high = box[index]
        if abs(weight) * (high - low) > room:  # or else it has room for its whole width
            factor = (1 + 4 * iv.EPSILON) / abs(weight)
            down, up = (may_fall, may_rise) if weight > 0.0 else (may_rise, may_fall)
            # An infinite end gives NaN here, which fails both comparisons.
            least = nextafter(high - (down * factor + iv.TINY), -inf)
            most = nextafter(low + (up * factor + iv.TINY), inf)
            box[index] = (least if least > low else low), (most if most < high else high)


def _factor(z: Interval, x: Interval, other: Interval) -> Interval:
    if other[0] > 0.0 or other[1] < 0.0:
        return iv.divide(z, other)
    if z[0] <= 0.0 <= z[1]:
        return x
    sides = (other[0], 0.0), (0.0, other[1])
    return _union_within(x, [iv.divide(z, side) for side in sides])


def multiply(z: Interval, x: Interval, y: Interval) -> Arguments:
    return _factor(z, x, y), _factor(z, y, x)


def power(z: Interval, x: Interval, y: Interval) -> Arguments:
    if y[0] == y[1] and y[0].is_integer() and y[0]:
        return _whole_root(z, x, y[0]), y
    if x[0] < 0 or y[0] <= 0 <= y[1]:
        return x, y
    return iv.power(iv.meet(z, iv.POSITIVE), iv.reciprocal(y)), y


def _whole_root(z: Interval, x: Interval, exponent: float) -> Interval:
    if exponent < 0:
        z, exponent = iv.reciprocal(z), -exponent

    def roots(values: Interval) -> list[Interval]:
        if values[1] < 0:
            return []
        values = iv.meet(values, iv.POSITIVE)
        return [iv.power(values, iv.reciprocal((exponent, exponent)))]

    mirrored = roots(iv.negate(z) if exponent % 2 else z)
    return _union_within(x, roots(z) + [iv.negate(root) for root in mirrored])


def square(z: Interval, x: Interval) -> Arguments:
    return absolute(iv.sqrt(iv.meet(z, iv.POSITIVE)), x)


def hypot(z: Interval, x: Interval, y: Interval) -> Arguments:
    squared = iv.square(z)
    (x,) = square(iv.subtract(squared, iv.square(y)), x)
    (y,) = square(iv.subtract(squared, iv.square(x)), y)
    return x, y


def _repeating(x: Interval, arcs: Iterable[Interval], period: Interval = iv.TURN) -> Arguments:
    pieces = []
    for arc in arcs:
        try:
            pieces.append(copies_within(x, arc, period))
        except iv.Empty:
            continue
    return (_union_within(x, pieces),)


def sin(z: Interval, x: Interval) -> Arguments:
    rising = iv.asin(z)
    return _repeating(x, (rising, iv.subtract(iv.PI, rising)))


def cos(z: Interval, x: Interval) -> Arguments:
    falling = iv.acos(z)
    return _repeating(x, (falling, iv.negate(falling)))


def tan(z: Interval, x: Interval) -> Arguments:
    return _repeating(x, (iv.atan(z),), iv.PI)


def principal(z: Interval, x: Interval) -> Arguments:
    return _repeating(x, (z,))


def tanh(z: Interval, _x: Interval) -> Arguments:
    def atanh(value: float) -> Interval:
        if abs(value) >= 1:
            return iv.WHOLE
        point = (value, value)
        return iv.scale(0.5, iv.log(iv.divide(iv.add(iv.ONE, point), iv.subtract(iv.ONE, point))))

    return ((atanh(z[0])[0], atanh(z[1])[1]),)


def absolute(z: Interval, x: Interval) -> Arguments:
    return (_union_within(x, (z, iv.negate(z))),)


def sign(z: Interval, _x: Interval) -> Arguments:
    return ((0.0 if z[0] > -1 else -inf, 0.0 if z[1] < 1 else inf),)


def minimum(z: Interval, x: Interval, y: Interval) -> Arguments:
    return (z if y[0] > z[1] else (z[0], inf)), (z if x[0] > z[1] else (z[0], inf))


def maximum(z: Interval, x: Interval, y: Interval) -> Arguments:
    return (z if y[1] < z[0] else (-inf, z[1])), (z if x[1] < z[0] else (-inf, z[1]))


def atan2(z: Interval, y: Interval, x: Interval) -> Arguments:
    """From y cos z = x sin z. Where z is wide, also from y = r sin z and x = r cos z."""
    sine, cosine = iv.sin(z), iv.cos(z)
    if z[1] - z[0] > 1 or iv.touches_cut(y, x):
        radius = iv.hypot(x, y)
        y = iv.meet(y, iv.multiply(radius, sine))
        x = iv.meet(x, iv.multiply(radius, cosine))
    return _factor(iv.multiply(x, sine), y, cosine), _factor(iv.multiply(y, cosine), x, sine)


def through(inverse: Callable[[Interval], Interval]) -> Callable[[Interval, Interval], Arguments]:
    """The backward step of a function with a single-valued inverse."""
    return lambda z, _x: (inverse(z),)
