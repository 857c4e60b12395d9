"""The horizon's multipliers from OSQP, for a machine that has no compiled kernel."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..arithmetic.arrays import Array, Columns
from ..proof.choices import HasTime
from .solver import Solver

# These set how fast OSQP converges, and nothing else. A narrow row is weighted up, as OSQP does
# for equalities, but by at most _NARROWEST ** -_STIFFNESS.
_STEP_SIZE, _RELAXATION, _BOX_WEIGHT, _NARROWEST, _STIFFNESS = 0.25, 1.45, 0.65, 0.05, 2 / 3
_CONVERGED = 0.29  # over `iterations`: the residuals at which a solve stops early
_MOST_ROUNDS = 10  # of `iterations`
_RUNAWAY = 1e3  # multipliers, in a problem scaled to 1
_FLOOR = 1e-100  # keeps scales positive


class OsqpProposer:
    """One bound after another, each going on from its last solution.

    Setting OSQP up is slow, so its problem has spare blocks in front, and a place for each slope
    that any block has ever had.
    """

    def __init__(self, iterations: int) -> None:
        self._iterations = iterations
        self._solver: Solver | None = None
        self._blocks = 0
        self._used: NDArray[np.bool_] | bool = False  # by row and slope, in a block
        # By wanted column, counted from the end: the blocks' names, and for both ends and each
        # block the point, the rows' multipliers and the box's.
        self._warm: dict[int, tuple[list[int], Array]] = {}

    def propose(
        self, table: Array, box: Array, wanted: Columns, names: list[int], has_time: HasTime
    ) -> Array:
        (blocks, height, _), width, count = table.shape, box.shape[1], 2 * len(wanted)
        if blocks == 1:  # so that steps which are taken again from the start give the same numbers
            self._solver, self._blocks, self._used, self._warm = None, 0, False, {}
        solver, scale, radius = self._load(table, box)
        spare = self._blocks - blocks
        costs = np.zeros((count, self._blocks * width))
        costs[np.arange(count), wanted.repeat(2) + spare * width] = [-1.0, 1.0] * len(wanted)
        warm = np.zeros((count, self._blocks, height + 2 * width))
        keys, place = (wanted - blocks * width).tolist(), {n: k for k, n in enumerate(names, spare)}
        for key, pair in zip(keys, np.split(warm, len(keys)), strict=True):
            if key in self._warm:
                earlier, last = self._warm[key]
                kept = [k for k, name in enumerate(earlier) if name in place]
                pair[:, [place[earlier[k]] for k in kept]] = last[:, kept]
        points = warm[:, :, :width].reshape(count, -1)
        of_rows, of_box = warm[:, :, width:-width], warm[:, :, -width:]
        multipliers = np.hstack([of_rows.reshape(count, -1), of_box.reshape(count, -1)])
        # The steps since the last solve cost little, and have moved the solution further.
        for _ in range(min(names[-1] - names[-2], _MOST_ROUNDS) if blocks > 1 else 1):
            solver.propose(costs, points, multipliers, has_time)
        parts = points, *np.hsplit(multipliers, [self._blocks * height])
        warm = np.concatenate([part.reshape(count, self._blocks, -1) for part in parts], axis=2)
        warm = warm[:, spare:]
        for key, pair in zip(keys, np.split(warm, len(keys)), strict=True):
            self._warm[key] = names, pair
        if not np.abs(warm).max() < _RUNAWAY:  # the rows contradict each other: no start for others
            self._warm.clear()
        y = warm[:, :, width:-width].transpose(1, 2, 0)
        return np.ascontiguousarray(y * scale[:, :, None] * radius.take(wanted).repeat(2))

    def _load(self, table: Array, box: Array) -> tuple[Solver, Array, Array]:
        """Scales the box to [-1, 1]. Returns the solver, the rows' scales and the box's radii."""
        (blocks, height, _), width = table.shape, box.shape[1]
        centre, radius = box @ [0.5, 0.5], box @ [-0.5, 0.5]
        before = np.arange(-1, blocks - 1)
        slopes, reach = table[:, :, 1:-1], table[:, :, -1]
        scaled = slopes * np.hstack([radius[before], radius])[:, None]
        middle = (
            table[:, :, 0] + (slopes @ np.hstack([centre[before], centre])[:, :, None])[:, :, 0]
        )
        span = np.abs(scaled).sum(axis=2)
        idle = span < _FLOOR
        span[idle] = 1.0
        scale = np.clip(reach / span, _NARROWEST, 1.0) ** -_STIFFNESS / span * ~idle
        scaled *= scale[:, :, None]
        used = np.asarray(self._used | scaled.any(axis=0))
        fits = blocks <= self._blocks <= 1.5 * blocks + 1
        if not (self._solver and fits and np.array_equal(used, self._used)):
            self._used, self._blocks = used, self._blocks if fits else blocks + blocks // 5
            self._solver = self._set_up(used)
        spare, rows = self._blocks - blocks, self._blocks * height
        limits = np.outer([-_BOX_WEIGHT, _BOX_WEIGHT], np.ones(rows + self._blocks * width))
        ends = np.clip([-reach - middle, reach - middle], -2 * span, 2 * span) * scale
        limits[:, spare * height : rows] = ends.reshape(2, -1)
        entries = np.concatenate([np.zeros(spare * used.size), scaled.ravel(), [_BOX_WEIGHT]])
        self._solver.load(limits[0], limits[1], entries[self._sources])
        return self._solver, scale, radius

    def _set_up(self, in_a_block: NDArray[np.bool_]) -> Solver:
        blocks, height, width = self._blocks, len(in_a_block), in_a_block.shape[1] // 2
        used = np.tile(in_a_block, (blocks, 1))
        used[:height, :width] = False
        rows, slopes = np.nonzero(used)
        places = rows, (rows // height - 1) * width + slopes
        # Each entry starts as one more than its place among the values that `_load` lists.
        matrix = sparse.csc_matrix(
            (np.flatnonzero(used) + 1.0, places), (len(used), blocks * width)
        )
        box = sparse.identity(blocks * width) * (used.size + 1.0)
        stacked = sparse.vstack([matrix, box], format="csc")
        stacked.sort_indices()
        self._sources = stacked.data.astype(np.intp) - 1
        stacked.data[:] = 1.0
        tuning = {"rho": _STEP_SIZE, "alpha": _RELAXATION, "eps_abs": _CONVERGED / self._iterations}
        return Solver(stacked, self._iterations, floor=-1.0, **tuning)
