"""Certified bounds on variables of a linear system, from multipliers that OSQP proposes."""

from collections.abc import Sequence
from math import inf, nextafter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...arithmetic import interval as iv
from ...arithmetic.interval import Box
from .solver import Array, Effort, HasTime, Solver

Indices = NDArray[np.intp]

# These set how fast OSQP converges, and nothing else. A narrow row is weighted up, as OSQP does
# for equalities, but by at most _NARROWEST ** -_STIFFNESS.
_STEP_SIZE, _RELAXATION, _BOX_WEIGHT, _NARROWEST, _STIFFNESS = 0.25, 1.45, 0.65, 0.05, 2 / 3
_CONVERGED = 0.008  # residuals at which more iterations hardly narrow a bound
_HASTY, _PATIENT = Effort(floor=-1.0), Effort(rounds=2)
_FLOOR = 1e-150  # keeps scales positive, and covers underflow


class Pattern(NamedTuple):
    """The places of a matrix's entries, sorted by column and then by row."""

    rows: Indices
    columns: Indices
    shape: tuple[int, int]
    shift: tuple[int, int]  # the rows and columns by which the problem slides between solves


class LinearProgram:
    """Bounds the `wanted` variables, given limits on A z and a box for z.

    Every variable is scaled to x in [-1, 1], and the rows to S x in middle +- reach. For any y,

        -c x = y S x - (c + y S) x  <=  y middle + |y| reach + |c + y S| 1,

    so whatever the solver returns for y gives a valid bound. A good y gives a tight one.
    """

    def __init__(
        self, pattern: Pattern, wanted: Indices, patient: Sequence[bool], iterations: int
    ) -> None:
        self._pattern = pattern
        self._wanted = wanted
        rows, columns = pattern.shape
        matrix = sparse.csc_matrix((np.ones(len(pattern.rows)), pattern[:2]), pattern.shape)
        stacked = sparse.vstack([matrix, _BOX_WEIGHT * sparse.identity(columns)], format="csc")
        stacked.sort_indices()
        self._places = np.flatnonzero(stacked.indices < rows)
        self._entries = stacked.data.copy()
        # S in the same layout, with a zero for each box entry, so that no column is empty.
        self._slopes = np.zeros_like(self._entries)
        self._entry_rows, self._column_starts = (
            stacked.indices.astype(np.intp),
            stacked.indptr[:-1].astype(np.intp),
        )
        self._limits = np.outer([-_BOX_WEIGHT, _BOX_WEIGHT], np.ones(rows + columns))
        efforts = [_PATIENT if each else _HASTY for each in patient for _ in range(2)]
        self._solver = Solver(
            stacked, iterations, efforts, rho=_STEP_SIZE, alpha=_RELAXATION, eps_abs=_CONVERGED
        )
        # Costs 2i and 2i + 1 seek the lower and the upper end of wanted variable i.
        self._costs = np.zeros((2 * len(wanted), columns))
        self._costs[0::2][np.arange(len(wanted)), wanted] = 1.0
        self._costs[1::2] = -self._costs[0::2]
        self._points = np.zeros_like(self._costs)
        self._multipliers = np.zeros((len(self._costs), rows + columns))
        # A sum of n terms errs by at most n roundings of their total size; these allow over twice
        # that, for the sums along one row and for those in the bound.
        self._row_error = (int(np.bincount(pattern.rows).max()) + 16) * iv.EPSILON
        self._error = 2 * (rows + columns + 16) * iv.EPSILON

    def forget(self) -> None:
        """Drop the warm start, which runs away when the rows contradict each other."""
        self._points[:] = self._multipliers[:] = 0.0

    def bounds(self, entries: Array, box: Array, limits: Array, has_time: HasTime) -> Box:
        """Both `box` and `limits` are a lower row and an upper row. A pair that comes back
        reversed, or outside the box, proves that nothing satisfies them."""
        rows, columns, (count, _), _ = self._pattern
        centre = 0.5 * (box[0] + box[1])
        radius = np.maximum(box[1] - centre, centre - box[0]) * (1 + 2 * iv.EPSILON) + _FLOOR
        scaled, moved = entries * radius[columns], entries * centre[columns]
        span = np.asarray(np.bincount(rows, np.abs(scaled), count), float)
        slack = self._row_error * (np.bincount(rows, np.abs(moved), count) + span) + _FLOOR
        span += slack  # no row can pass +-span
        ends = limits - np.bincount(rows, moved, count)
        lower, upper = np.maximum(ends[0] - slack, -span), np.minimum(ends[1] + slack, span)
        reach = 0.5 * (upper - lower)
        if reach[reach.argmin()] < 0:
            raise iv.Empty
        weight = np.maximum(reach / span, _NARROWEST) ** -_STIFFNESS / span
        scaled *= weight[rows]
        lower *= weight
        upper *= weight

        y = self._propose(scaled, lower, upper, has_time)
        self._slopes[self._places] = scaled
        products = self._multipliers.take(self._entry_rows, axis=1) * self._slopes
        explained = np.add.reduceat(products, self._column_starts, axis=1)
        unexplained = np.abs(explained + self._costs).sum(axis=1)
        # Every term that row i adds to the bound is at most |y_i| span_i, so widening its reach
        # by _error times that covers their rounding.
        reach = (reach + self._error * span) * weight
        worst = (y @ (0.5 * (upper + lower)) + np.abs(y) @ reach + unexplained).tolist()
        sides = zip(centre[self._wanted].tolist(), radius[self._wanted].tolist(), strict=True)
        return [
            (
                nextafter(middle - half * (below + self._error), -inf),
                nextafter(middle + half * (above + self._error), inf),
            )
            for (middle, half), below, above in zip(sides, worst[::2], worst[1::2], strict=True)
        ]

    def _propose(self, scaled: Array, lower: Array, upper: Array, has_time: HasTime) -> Array:
        points, multipliers, count = self._points, self._multipliers, len(lower)
        rows, columns = self._pattern.shift
        points[:, :-columns] = points[:, columns:]
        multipliers[:, : count - rows] = multipliers[:, rows:count]
        multipliers[:, count:-columns] = multipliers[:, count + columns :]
        self._limits[0, :count], self._limits[1, :count] = lower, upper
        self._entries[self._places] = scaled
        self._solver.load(self._limits[0], self._limits[1], self._entries)
        self._solver.propose(self._costs, points, multipliers, has_time)
        return multipliers[:, :count]
