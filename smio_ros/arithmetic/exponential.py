"""Integrals of a matrix exponential, with proven errors, by scaling and squaring."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from . import interval as iv
from .arrays import Array
from .interval import Interval

_SMALL = 0.25  # the norm of A t at which the series is summed
_TAIL = 1e-9  # what is left of it
_MOST_HALVINGS = 40
_HALVINGS_INTO_PIECES = 7
_LARGEST = 1e30


class Integrals(NamedTuple):
    """For x' = A x + w, a step of length h adds the integral of exp(A s) (A x + w(h - s)) to x."""

    gain: Array  # about the integral of exp(A s) from 0 to h
    error: Array  # bounds how far each entry is from that
    reach: Array  # bounds the integral of |exp(A s)|


def integrals(matrix: Array, length: Interval) -> Integrals | None:
    """For any h in `length`. None if the numbers would overflow."""
    return _integrals(matrix.tobytes(), len(matrix), length)


@lru_cache(maxsize=64)  # a linear model has the same matrix at every step
def _integrals(entries: bytes, count: int, length: Interval) -> Integrals | None:
    matrix = np.frombuffer(entries).reshape(count, count)
    sizes = np.abs(matrix)
    norm = float(sizes.sum(axis=1).max()) * length[1]
    if not norm < _SMALL * 2**_MOST_HALVINGS:
        return None
    halvings = max(0, math.frexp(norm / _SMALL)[1])
    gain, error, reach = _by_series(matrix, sizes, norm / 2**halvings, length, halvings)
    identity, rounding = _identity(count), 2 * (count + 4) * iv.EPSILON
    # The step is cut into pieces. exp(A s) at the start of each is `starts` ± `doubts`.
    starts, doubts, piece = identity[None], 0 * identity[None], reach
    for left in reversed(range(halvings)):
        # With G the integral up to t, exp(A t) = I + G A, and the one up to 2 t is 2 G + G A G.
        # If G is off by D, that is off by (I + G A) D + D (I + A G) + D A D.
        size = np.abs(gain)
        if not max(size.max(), error.max(), reach.max()) * (1 + norm / length[1]) < _LARGEST:
            return None
        step, doubt = identity + gain @ matrix, rounding * (identity + size @ sizes) + error @ sizes
        most = np.abs(step) + doubt
        mirrored = np.abs(identity + matrix @ gain) + rounding * (identity + sizes @ size)
        rounded = rounding * (2 * size + size @ sizes @ size)
        error = (most @ error + error @ mirrored + rounded) * (1 + rounding)
        gain, reach = gain + step @ gain, (reach + most @ reach) * (1 + rounding)
        if left < _HALVINGS_INTO_PIECES:
            later = most @ doubts + (doubt + rounding * most) @ np.abs(starts)
            starts, doubts = (
                np.concatenate((starts, step @ starts)),
                np.concatenate((doubts, later)),
            )
        else:
            piece = reach
    if halvings > 1:  # where exp(A s) swings, doubling overstates its size, and pieces do not
        total = (np.abs(starts) + doubts).sum(axis=0) @ piece
        reach = np.minimum(reach, total * (1 + len(starts) * rounding))
    return Integrals(gain, error, reach)


def _by_series(
    matrix: Array, sizes: Array, norm: float, length: Interval, halvings: int
) -> Integrals:
    """The same for a step that has been halved until the norm of A h is small.

    |exp(A s)| is at most exp(M s), where M has A's diagonal and the sizes of its other entries.
    """
    count, time = len(matrix), length[1] / 2**halvings
    both = np.array((matrix, sizes))
    both[1].flat[:: count + 1] = matrix.diagonal()
    terms, tail = 1, norm  # twice the first term that is left out covers all the rest
    while tail > _TAIL:
        terms += 1
        tail *= norm / (terms + 1)
    total = identity = _identity(count)
    for term in range(max(terms, 2), 1, -1):
        total = both @ total
        total *= time / term
        total += identity
    total *= time
    # The tail and all rounding come to less than twice _TAIL. A shorter step lacks at most its
    # share of the time, in which no entry of exp(A s) passes exp(_SMALL).
    shorter = 1.3 * (1 - length[0] / length[1]) if time else 0.0
    error = time * (2 * _TAIL + shorter) * _reachable((sizes > 0).tobytes(), count)
    return Integrals(total[0], error, total[1] + error)


@lru_cache(maxsize=16)
def _identity(count: int) -> Array:
    return np.eye(count)


@lru_cache(maxsize=64)
def _reachable(is_entry: bytes, count: int) -> Array:
    """1 where some power of the matrix may have an entry. All others are exactly 0."""
    found = np.frombuffer(is_entry, bool).reshape(count, count) | np.eye(count, dtype=bool)
    for _ in range(count.bit_length()):
        found = found @ found
    return np.asarray(found, float)
