"""Every form of every operation, against 300-bit arithmetic."""

import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from mpmath import mpf

from smio_ros.arithmetic import angles
from smio_ros.arithmetic import interval as iv
from smio_ros.arithmetic.inverse import narrow_sum
from smio_ros.arithmetic.operations import OPERATIONS

mpmath.mp.prec = 300
EXACT = {
    **{name: getattr(mpmath, name) for name in OPERATIONS if hasattr(mpmath, name)},
    "abs": abs,
    "min": min,
    "max": max,
    "multiply": lambda x, y: x * y,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "principal": lambda x: x if abs(x) < mpmath.pi else mpmath.arg(mpmath.expj(x)),
}
SPECIAL = [0.0, 1.0, -1.0, 2.0, 0.5, math.pi, -math.pi, math.pi / 2, 5e-324, 1e-200, 709.5, 1e300]


def random_interval(rng):
    def end():
        if rng.random() < 0.25:
            return rng.choice(SPECIAL) * rng.choice([1, -1])
        return rng.uniform(-1, 1) * 10 ** rng.choice([0, 0, 0, 0.5, 1, -3, 4, 10])

    first = end()
    second = rng.choice([first, end(), end(), first + 10 ** rng.uniform(-12, 0)])
    return min(first, second), max(first, second)


def point_in(rng, side):
    inner = min(max(rng.uniform(*side), side[0]), side[1])
    return rng.choice([*side, inner, inner, inner, min(max(0.0, side[0]), side[1])])


def exact_value(name, point):
    """None where the operation is undefined, or too large to be worth computing."""
    if name in ("exp", "power") and abs(point[-1]) > 1e4:
        return None
    try:
        value = EXACT[name](*map(mpf, point))
    except ZeroDivisionError:
        return None
    return value if isinstance(value, mpf) and mpmath.isfinite(value) else None


def cases(name, count=700):
    rng, seen = random.Random(name), 0
    for _ in range(count):
        sides = [random_interval(rng) for _ in range(OPERATIONS[name].arity)]
        if name == "power" and rng.random() < 0.7:
            sides[1] = (rng.choice([2.0, 3.0, 4.0, -1.0, -2.0, -3.0, 0.0, 0.3, 1.5, -0.5]),) * 2
        points = [[point_in(rng, side) for side in sides] for _ in range(5)]
        values = [(p, v) for p in points if (v := exact_value(name, p)) is not None]
        seen += len(values)
        yield sides, values
    assert seen > count / 2


def holds(side, value):
    return side[0] <= value <= side[1]


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_enclosure_holds_the_exact_value_and_is_never_nan(name):
    for sides, values in cases(name):
        result = OPERATIONS[name].enclose(*sides)
        assert result[0] <= result[1] and result[0] < math.inf and result[1] > -math.inf, sides
        assert all(holds(result, value) for _, value in values), sides


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_enclosure_of_a_point_is_narrow(name):
    point = [0.7, 1.3][: OPERATIONS[name].arity]
    result = OPERATIONS[name].enclose(*[(x, x) for x in point])
    assert iv.width(result) < 1e-14
    assert holds(result, OPERATIONS[name].value(*point))


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_backward_step_keeps_every_solution(name):
    operation, rng = OPERATIONS[name], random.Random(1)
    for sides, values in cases(name):
        for point, value in values:
            pad = rng.choice([0, 0, 1e-3, 1])
            target = (
                math.nextafter(float(value), -math.inf) - pad,
                math.nextafter(float(value), math.inf),
            )
            allowed = operation.narrow(iv.meet(target, operation.enclose(*sides)), *sides)
            assert all(map(holds, allowed, point)), (sides, point)


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_line_holds_the_exact_value(name):
    for sides, values in cases(name, 1500):
        result = OPERATIONS[name].enclose(*sides)
        if iv.width(result) < math.inf:
            slopes, offset = OPERATIONS[name].line(result, *sides)
            for point, value in values:
                with mpmath.workprec(4000):
                    rest = value - sum(mpf(s) * x for s, x in zip(slopes, point, strict=True))
                assert holds(offset, rest), (sides, point)


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_partials_bound_every_difference_quotient(name):
    for sides, values in cases(name):
        partials = OPERATIONS[name].partials(OPERATIONS[name].enclose(*sides), *sides)
        for point, value in values[1:]:
            for axis, partial in enumerate(partials):
                moved = [*point[:axis], values[0][0][axis], *point[axis + 1 :]]
                other, step = exact_value(name, moved), mpf(moved[axis]) - point[axis]
                if other is not None and abs(step) > 1e-30 and max(map(abs, point + moved)) < 1e30:
                    quotient, noise = (other - value) / step, mpf(10) ** -50 * (1 + abs(value))
                    assert partial[0] - noise <= quotient <= partial[1] + noise, (
                        sides,
                        point,
                        moved,
                    )


@pytest.mark.parametrize(
    ("operation", "exact"),
    [
        (iv.add, lambda x, y: x + y),
        (iv.subtract, lambda x, y: x - y),
        (iv.divide, lambda x, y: x / y if y else None),
        (lambda x, y: iv.scale(0.1, x), lambda x, y: Fraction(0.1) * x),
        (lambda x, y: iv.square(x), lambda x, y: x * x),
        (lambda x, y: iv.negate(x), lambda x, y: -x),
    ],
)
def test_basic_arithmetic_against_fractions(operation, exact):
    rng = random.Random(2)
    for _ in range(2000):
        x, y = random_interval(rng), random_interval(rng)
        value = exact(Fraction(point_in(rng, x)), Fraction(point_in(rng, y)))
        assert value is None or holds(operation(x, y), value)


def test_weighted_sums_allow_for_rounded_weights_both_ways():
    rng = random.Random(3)
    for _ in range(2000):
        box = [random_interval(rng) for _ in range(rng.randint(1, 5))]
        weights = [Fraction(rng.randint(-999, 999), 97) for _ in box]
        terms = [(float(weight), index) for index, weight in enumerate(weights)]
        point = [point_in(rng, side) for side in box]
        total = sum(weight * Fraction(x) for weight, x in zip(weights, point, strict=True))
        assert holds(iv.weighted_sum(terms, box), total)
        near = float(total)
        narrow_sum(
            terms, box, iv.ZERO, (math.nextafter(near, -math.inf), math.nextafter(near, math.inf))
        )
        assert all(map(holds, box, point))


@pytest.mark.parametrize("name", OPERATIONS)
def test_unbounded_arguments_give_no_nan(name):
    operation = OPERATIONS[name]
    for first in (iv.WHOLE, iv.POSITIVE, (-math.inf, 0.0), (-math.inf, -1.0), iv.ZERO):
        for second in (iv.WHOLE, iv.POSITIVE, iv.ZERO, (2.0, 2.0)):
            sides = [first, second][: operation.arity]
            result = operation.enclose(*sides)
            for side in (result, *operation.partials(result, *sides)):
                assert side[0] <= side[1]


def test_turning_an_angle_is_outward():
    assert holds(iv.PI, mpmath.pi)
    for turns in (-1000, -1, 1, 7):
        assert holds(angles.turned((0.3, 0.3), turns), mpf(0.3) + 2 * mpmath.pi * turns)


@pytest.mark.parametrize(("name", "exact"), [("atan2", np.arctan2), ("hypot", np.hypot)])
def test_a_plane_of_two_arguments_holds_between_the_corners(name, exact):
    rng, operation = random.Random(4), OPERATIONS[name]
    for _ in range(1500):
        lows = [rng.uniform(-1, 1) * rng.choice([1, 1, 1e-3, 0]) for _ in "xy"]
        sides = [(low, low + rng.random() * rng.choice([2, 2, 0.1, 1e-8, 0])) for low in lows]
        (a, b), (lower, upper) = operation.line(operation.enclose(*sides), *sides)
        first, second = np.meshgrid(*(np.linspace(*side, 30) + 0.0 for side in sides))
        rest = exact(first, second) - a * first - b * second
        assert lower <= rest.min() and rest.max() <= upper, sides
