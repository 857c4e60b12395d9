"""Certified bounds on variables of a linear system, from multipliers that a solver proposes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array, Columns
from ...arithmetic.interval import Box
from ..choices import HasTime, Multipliers
from .relation import HALVES

_CONSTANTS = np.array([[1.0, 1.0], [0.0, 0.0]])  # the variables that b and the reach multiply
_UNDERFLOW = 1e-150
_LARGEST_MULTIPLIER = 1e60  # so that nothing here overflows


class Certificate(NamedTuple):
    """What the last bounds were made of, for a policy to look at."""

    table: Array
    of_rows: Array  # by row and bound: the size of its multiplier
    reach: Array
    of_box: Array  # the same by column
    radius: Array
    bounds: Box


class LinearProgram:
    """Bounds the `wanted` columns of z, given a box for z and rows that say |A z + b| <= reach.

    For any multipliers y, and with m the middle of the box,

        c (z - m) = y (A z + b) - y (A m + b) + (c - y A) (z - m)
                 <= |y| reach  - y (A m + b) + |c - y A| radius,

    so whatever the solver proposes for y gives a valid bound. A good y gives a tight one.

    Rows and columns come in blocks. A row holds b, its slopes along the block of columns before
    its own and along its own, then its reach. Each may have been rounded once. The first block has
    none before it, and zeros for those slopes.
    """

    def __init__(self, width: int, proposer: Multipliers) -> None:
        self._width, self._proposer = width, proposer

    def bounds(
        self, table: Array, box: Array, wanted: Columns, names: list[int], has_time: HasTime
    ) -> Box:
        """`table` is by block and row, and `box` by block and column, with the two ends of each.

        Raises Empty if no z fits. `names` lets a solver recognise the blocks that it saw last time.
        """
        (blocks, height, _), width, count = table.shape, self._width, 2 * len(wanted)
        # Cost 2i seeks the upper end of wanted column i, and cost 2i + 1 that of its negative.
        y = self._proposer.propose(table, box, wanted, names, has_time)
        if y.shape != (blocks, height, count):
            y = np.zeros((blocks, height, count))
        if not np.vdot(y, y) < _LARGEST_MULTIPLIER**2:
            y[~(np.abs(y) < _LARGEST_MULTIPLIER)] = 0.0
        before, own = table[1:, :, 1 : 1 + width], table[:, :, 1 + width : -1]
        rest = _costs(blocks, width, wanted.tobytes()) - own.transpose(0, 2, 1) @ y  # c - y A
        rest[:-1] -= before.transpose(0, 2, 1) @ y[1:]

        # The terms that row i adds to a bound are at most |y_i| (|A_i| |z| + |b_i| + reach_i) in
        # all, and c adds |c| |z|. A sum of n terms errs by at most n roundings of their total
        # size, and none here has more terms than there are rows and columns. So these margins
        # cover every rounding, twice over.
        error = 2 * (blocks * (height + width) + 16) * iv.EPSILON
        ends = np.concatenate((box.reshape(-1, 2), _CONSTANTS))
        centre, radius = HALVES.dot(ends.T)
        margin = (np.abs(centre) + radius + _UNDERFLOW) * error
        margin[-1] = 1 + error
        places = _places(blocks, width)
        middle = (table @ centre.take(places)).ravel()
        reach = (np.abs(table) @ margin.take(places)).ravel()

        flat_y = y.reshape(-1, count)
        of_rows, of_box, radius = np.abs(flat_y), np.abs(rest).reshape(-1, count), radius[:-2]
        rises = (reach.dot(of_rows) + radius.dot(of_box) - middle.dot(flat_y)).tolist()
        bounds = []
        for column, up, down in zip(wanted.tolist(), rises[::2], rises[1::2], strict=True):
            mid, extra = centre.item(column), margin.item(column)
            side = ends.item(column, 0), ends.item(column, 1)
            bounds.append(iv.meet(side, (mid - down - extra, mid + up + extra)))
        self.last = Certificate(table, of_rows, reach, of_box, radius, bounds)
        return bounds


@lru_cache(maxsize=64)
def _costs(blocks: int, width: int, wanted: bytes) -> Array:
    chosen = np.frombuffer(wanted, np.int32)
    costs = np.zeros((blocks * width, 2 * len(chosen)))
    costs[chosen.repeat(2), np.arange(costs.shape[1])] = [1.0, -1.0] * len(chosen)
    return costs.reshape(blocks, width, -1)


@lru_cache(maxsize=64)
def _places(blocks: int, width: int) -> NDArray[np.intp]:
    """By block, the variable that each entry of a row multiplies. The last two are _CONSTANTS."""
    places = np.arange(-1, blocks - 1)[:, None] * width + np.arange(-1, 2 * width + 1)
    places[0, 1 : 1 + width], places[:, 0], places[:, -1] = -1, -2, -1
    return np.asarray(places[:, :, None])
