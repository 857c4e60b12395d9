"""Certified bounds on variables of a linear system, from multipliers that a solver proposes."""

from functools import lru_cache

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.interval import Box
from .proposers import proposer_for
from .relation import HALVES
from .solver import Array, Columns, HasTime

_UNDERFLOW = 1e-150
_LARGEST_MULTIPLIER = 1e60  # so that nothing here overflows


class LinearProgram:
    """Bounds the `wanted` columns of z, given a box for z and rows that say |A z + b| <= reach.

    For any multipliers y,

        c z = y (A z + b) + (c - y A) z - y b  <=  |y| reach + max over the box of (c - y A) z - y b

    so whatever the solver proposes for y gives a valid bound. A good y gives a tight one.

    Rows and columns come in blocks. A row holds b, its slopes along the block of columns before
    its own and along its own, then its reach. Each may have been rounded once. The first block has
    none before it, and zeros for those slopes.
    """

    def __init__(self, width: int, iterations: int) -> None:
        self._proposer = proposer_for(width, iterations)
        self._width = width

    def bounds(
        self, table: Array, box: Array, wanted: Columns, names: list[int], has_time: HasTime
    ) -> Box:
        """`table` is by block and row, and `box` by block and column, with the two ends of each.

        A pair that comes back reversed, or outside the box, proves that no z fits. `names` lets a
        solver recognise the blocks that it saw last time.
        """
        (blocks, height, length), width, count = table.shape, self._width, 2 * len(wanted)
        # Cost 2i seeks the upper end of wanted column i, and cost 2i + 1 that of its negative.
        y = self._proposer.propose(table, box, wanted, names, has_time)
        if not np.vdot(y, y) < _LARGEST_MULTIPLIER**2:
            y[~(np.abs(y) < _LARGEST_MULTIPLIER)] = 0.0
        pulled = table.transpose(0, 2, 1) @ y
        pulled[:-1, 1 + width : -1] += pulled[1:, 1 : 1 + width]
        rest = pulled[:, 1 + width : -1].reshape(-1, count)  # y A - c
        rest = rest - _costs(len(rest), wanted.tobytes())

        # The terms that row i adds to a bound are at most |y_i| (|A_i| |z| + |b_i| + reach_i) in
        # all, and c adds |c| |z|. A sum of n terms errs by at most n roundings of their total
        # size, and none here has more terms than there are rows and columns. So these margins
        # cover every rounding, twice over.
        error = 2 * (blocks * (height + width) + 16) * iv.EPSILON
        centre, radius = HALVES @ box.reshape(-1, 2).T
        margin = ((np.abs(centre) + radius + _UNDERFLOW) * error).reshape(blocks, width)
        weights = np.full((blocks, length), error)
        weights[1:, 1 : 1 + width], weights[:, 1 + width : -1] = margin[:-1], margin
        weights[:, -1] = 1 + error
        reach = (np.abs(table) @ weights[:, :, None]).ravel()

        of_rows, of_box = np.abs(y).reshape(-1, count), np.abs(rest)
        self._parts = of_rows, reach, of_box, radius
        uppers = reach @ of_rows + radius @ of_box - centre @ rest - pulled[:, 0].sum(axis=0)
        ends, extras = uppers.tolist(), margin.take(wanted).tolist()
        return [
            (-below - extra, above + extra)
            for above, below, extra in zip(ends[::2], ends[1::2], extras, strict=True)
        ]

    def shares(self, weights: Array) -> tuple[Array, Array]:
        """What each row, and each column's box, added to a weighted sum of the first bounds."""
        (of_rows, reach, of_box, radius), count = self._parts, len(weights)
        return (of_rows[:, :count] @ weights) * reach, (of_box[:, :count] @ weights) * radius


@lru_cache(maxsize=32)
def _costs(columns: int, wanted: bytes) -> Array:
    chosen = np.frombuffer(wanted, np.int32)
    costs = np.zeros((columns, 2 * len(chosen)))
    costs[chosen.repeat(2), np.arange(costs.shape[1])] = np.tile([1.0, -1.0], len(chosen))
    return costs
