"""Certified bounds on variables of a linear system, from multipliers that a solver proposes.

The `wanted` columns of z are bounded, given a box for z and rows that say |A z + b| <= reach. For
any multipliers y, and with m the middle of the box,

    c z = c m + y (A z + b) - y (A m + b) + (c - y A) (z - m)
       <= c m + |y| reach  - y (A m + b) + |c - y A| radius,

so whatever the solver proposes for y gives a valid bound. A good y gives a tight one.

Rows and columns come in blocks. A row holds b, its slopes along the block of columns before its own
and along its own, then its reach. Each may have been rounded once. The first block has none before
it, and zeros for those slopes. So programs of one shape can be laid end to end, and stay apart.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array, Columns
from .relation import HALVES

_CONSTANTS = np.array([[1.0, 1.0], [0.0, 0.0]])  # the variables that b and the reach multiply
_UNDERFLOW = 1e-150
_LARGEST_MULTIPLIER = 1e60  # so that nothing here overflows


class Program(NamedTuple):
    table: Array  # by block and row
    box: Array  # by block, column and end
    wanted: Columns
    y: Array  # by block, row and cost: the upper end of each wanted column, then of its negative


class Certificate(NamedTuple):
    """A program's narrowed box, and for a policy to look at, what its bounds were made of."""

    box: Array
    program: Program
    # For all that were certified together: the sizes of the rows' multipliers, the rows' reach,
    # and the same for the box. This program's are at `place`.
    terms: tuple[Array, Array, Array, Array]
    place: int


def certified(program: Program) -> Certificate:
    """Raises Empty if no z fits."""
    if found := certify([program])[0]:
        return found
    raise iv.Empty


def certify(programs: Sequence[Program]) -> list[Certificate | None]:
    """For programs with the same shapes and `wanted`. None is for one that no z fits."""
    table, box, wanted, y = programs[0]
    (blocks, height, _), width, parts = table.shape, box.shape[1], len(programs)
    count = 2 * len(wanted)
    for program in programs:
        if program.y.shape != (shape := (blocks, height, count)):
            return certify([each._replace(y=np.zeros(shape)) for each in programs])
    if parts > 1:
        tables, boxes, _, ys = zip(*programs, strict=True)
        table, box, y = np.concatenate(tables), np.concatenate(boxes), np.concatenate(ys)
    if not np.vdot(y, y) < _LARGEST_MULTIPLIER**2:
        y = np.where(np.abs(y) < _LARGEST_MULTIPLIER, y, 0.0)
    costs, columns, sides, signs, places = _indices(parts, blocks, width, wanted.tobytes())
    sums = table.transpose(0, 2, 1) @ y
    rest = costs - sums[:, 1 + width : -1]  # c - y A
    rest[:-1] -= sums[1:, 1 : 1 + width]

    # The terms that row i adds to a bound are at most |y_i| (|A_i| |z| + |b_i| + reach_i) in all,
    # and c adds |c| |z|. A sum of n terms errs by at most n roundings of their total size, and
    # none here has more terms than there are rows and columns. So these margins cover every
    # rounding, twice over.
    error = 2 * (blocks * (height + width) + 16) * iv.EPSILON
    ends = np.concatenate((box.reshape(-1, 2), _CONSTANTS))
    centre, radius = HALVES.dot(ends.T)
    margin = (np.abs(centre) + radius + _UNDERFLOW) * error
    margin[-1] = 1 + error
    middle = (table @ centre.take(places)).reshape(parts, 1, -1)
    reach = (np.abs(table) @ margin.take(places)).reshape(parts, 1, -1)

    y, radius = y.reshape(parts, -1, count), radius[:-2].reshape(parts, 1, -1)
    of_rows, of_box = np.abs(y), np.abs(rest).reshape(parts, -1, count)
    rises = (reach @ of_rows + radius @ of_box - middle @ y).ravel()
    most = centre.take(columns) * signs + rises + margin.take(columns)
    most = np.fmin(most, ends.take(sides) * signs) * signs  # a NaN leaves the old end
    ends.put(sides, most)

    found, terms = most.tolist(), (of_rows, reach, of_box, radius)
    # Each upper end is followed by its lower end.
    empty = {n // count for n in range(0, len(found), 2) if found[n] < found[n + 1]}
    narrowed = ends[:-2].reshape(parts, blocks, width, 2)
    return [
        None if k in empty else Certificate(narrowed[k], programs[k], terms, k)
        for k in range(parts)
    ]


class _Indices(NamedTuple):
    costs: Array  # c, by block, column and cost
    columns: NDArray[np.intp]  # of each part's costs in turn
    sides: NDArray[np.intp]  # the end of the box that each of those bounds
    signs: Array
    places: NDArray[np.intp]  # by block, the variable that each entry of a row multiplies


@lru_cache(maxsize=32)
def _indices(parts: int, blocks: int, width: int, wanted: bytes) -> _Indices:
    own = np.frombuffer(wanted, np.int32).repeat(2)
    columns = (np.arange(parts)[:, None] * blocks * width + own).ravel()
    signs = np.tile([1.0, -1.0], len(columns) // 2)
    costs = np.zeros((parts * blocks * width, len(own)))
    costs[columns, np.arange(len(columns)) % len(own)] = signs
    places = np.arange(-1, parts * blocks - 1)[:, None] * width + np.arange(-1, 2 * width + 1)
    places[::blocks, 1 : 1 + width], places[:, 0], places[:, -1] = -1, -2, -1  # _CONSTANTS
    sides = 2 * columns + (signs > 0)
    return _Indices(costs.reshape(-1, width, len(own)), columns, sides, signs, places[:, :, None])
