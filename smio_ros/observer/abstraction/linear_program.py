"""Certified bounds on variables of a linear system, from multipliers that a solver proposes."""

import numpy as np
from scipy import sparse

from ...arithmetic import interval as iv
from ...arithmetic.interval import Box
from .proposers import Columns, Shape, proposer_for
from .solver import Array, HasTime

_HALVES = np.array([[0.5, 0.5], [-0.5, 0.5]])  # from the two ends to the centre and the radius
_UNDERFLOW = 1e-150
LARGEST_ENTRY = 1e60  # of the table, so that nothing here overflows


class LinearProgram:
    """Bounds the `wanted` columns of z, given a box for z and rows that say |A z + b| <= reach.

    For any multipliers y,

        c z = y (A z + b) + (c - y A) z - y b  <=  |y| reach + max over the box of (c - y A) z - y b

    so whatever the solver proposes for y gives a valid bound. A good y gives a tight one.

    Rows and columns come in blocks. A row of `table` holds b, its slopes along the block of columns
    before its own and along its own, then its reach. Each may have been rounded once.
    """

    def __init__(self, shape: Shape, wanted: Columns, iterations: int) -> None:
        self._proposer = proposer_for(shape, iterations)
        self._wanted = wanted
        rows, self._count = shape.blocks * shape.height, shape.blocks * shape.width
        self.table = np.zeros((rows, 2 * shape.width + 2))
        self._sizes = np.zeros_like(self.table)
        # b and the reach are two more columns of the matrix, for variables fixed at 1 and at 0.
        places = np.column_stack(
            [np.full(rows, self._count), shape.columns(), np.full(rows, self._count + 1)]
        )
        layout = places.ravel(), np.arange(0, places.size + 1, places.shape[1])
        self._transposed = sparse.csc_matrix((self.table.ravel(), *layout), (self._count + 2, rows))
        self._magnitudes = sparse.csr_matrix(
            (self._sizes.ravel(), *layout), (rows, self._count + 2)
        )
        self._transposed.data, self._magnitudes.data = self.table.ravel(), self._sizes.ravel()
        self._ends = np.zeros((self._count + 2, 2))
        self._ends[-2] = 1.0
        # Costs 2i and 2i + 1 seek the upper end of wanted column i, and of its negative.
        self._costs = np.zeros((self._count + 2, 2 * len(wanted)))
        self._costs[wanted, np.arange(0, 2 * len(wanted), 2)] = 1.0
        self._costs[:, 1::2] = -self._costs[:, 0::2]
        # No sum below has more terms than there are rows and columns, and a sum of n terms errs by
        # at most n roundings of their total size. This allows over twice that for two sums in turn.
        self._error = 2 * (rows + self._count + 16) * iv.EPSILON

    def bounds(self, box: Array, count: int, names: list[int], has_time: HasTime) -> Box:
        """Bounds on the first `count` wanted columns. `box` has the two ends of each column.

        A pair that comes back reversed, or outside the box, proves that no z fits. `names` lets a
        solver recognise the blocks that it saw last time.
        """
        y = self._proposer.propose(self.table, box, self._wanted[:count], names, has_time)
        if not np.vdot(y, y) < LARGEST_ENTRY**2:
            y[~(np.abs(y) < LARGEST_ENTRY)] = 0.0
        self._ends[:-2] = box
        centre, radius = _HALVES @ self._ends.T
        # The terms that row i adds to a bound, in all, are at most |y_i| (|A_i| |z| + |b_i| +
        # reach_i) in size, and c adds |c| |z|. So these margins cover every rounding.
        margin = (np.abs(centre) + radius + _UNDERFLOW) * self._error
        margin[-1] = 1 + self._error
        np.abs(self.table, out=self._sizes)
        reach = self._magnitudes @ margin
        costs = self._costs[:, : 2 * count]
        rest = costs - self._transposed @ y
        self._pulls = np.abs(y), np.abs(rest), reach, radius
        uppers = (reach @ self._pulls[0] + centre @ rest + radius @ self._pulls[1]).tolist()
        margins = margin[self._wanted[:count]].tolist()
        return [
            (-below - extra, above + extra)
            for above, below, extra in zip(uppers[::2], uppers[1::2], margins, strict=True)
        ]

    def shares(self, weights: list[float]) -> tuple[Array, Array]:
        """What each row and each side of the box added to a weighted sum of the last bounds."""
        of_rows, of_box, reach, radius = self._pulls
        both = np.repeat(weights, 2)
        return (of_rows @ both) * reach, ((of_box @ both) * radius)[:-2]
