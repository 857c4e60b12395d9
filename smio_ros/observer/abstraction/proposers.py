"""Multipliers for the horizon's linear program: from the compiled kernel, or else from OSQP."""

import os
from importlib import import_module
from types import ModuleType
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .solver import Array, HasTime, Solver

Columns = NDArray[np.int32]

_WIDEST_FOR_KERNEL = 48  # it factorises for each bound, at a cost that grows with width squared
# These set how fast OSQP converges, and nothing else. A narrow row is weighted up, as OSQP does
# for equalities, but by at most _NARROWEST ** -_STIFFNESS.
_STEP_SIZE, _RELAXATION, _BOX_WEIGHT, _NARROWEST, _STIFFNESS = 0.25, 1.45, 0.65, 0.05, 2 / 3
_CONVERGED = 0.29  # over `iterations`: the residuals at which a solve stops early
_EXTRA_ROUNDS, _MOST_ROUNDS = 0, 10  # of `iterations`
_RUNAWAY = 1e3
_FLOOR = 1e-100  # keeps scales positive


class Shape(NamedTuple):
    blocks: int
    height: int  # rows in a block
    width: int  # columns in a block

    def columns(self) -> NDArray[np.intp]:
        """The column of each slope. The first block has none before it, and zeros for slopes."""
        starts = (np.arange(self.blocks).repeat(self.height) - 1) * self.width
        return np.asarray(np.maximum(starts[:, None] + np.arange(2 * self.width), 0))


class Proposer(Protocol):
    def propose(
        self, table: Array, box: Array, wanted: Columns, names: list[int], has_time: HasTime
    ) -> Array:
        """For each row, a multiplier for each wanted column's upper end and its negative's."""


def _kernel() -> ModuleType | None:
    try:
        refused = os.environ.get("SMIO_SOLVER", "").lower() == "osqp"
        return None if refused else import_module("._kernel", __package__)
    except ImportError:
        return None


def solver_name() -> str:
    """What proposes the horizon's multipliers on this machine."""
    return "kernel" if _kernel() else "osqp"


def proposer_for(shape: Shape, iterations: int) -> Proposer:
    kernel = _kernel()
    if kernel and shape.width <= _WIDEST_FOR_KERNEL:
        return KernelProposer(kernel, shape, iterations)
    return OsqpProposer(shape, iterations)


class KernelProposer:
    def __init__(self, kernel: ModuleType, shape: Shape, iterations: int) -> None:
        self._solve = kernel.propose
        self._shape = shape
        self._iterations = iterations

    def propose(
        self, table: Array, box: Array, wanted: Columns, names: list[int], has_time: HasTime
    ) -> Array:
        multipliers = np.empty((len(table), 2 * len(wanted)))
        self._solve(self._shape, table, box, wanted, self._iterations, multipliers)
        return multipliers


class OsqpProposer:
    """One bound after another, each going on from its last solution."""

    def __init__(self, shape: Shape, iterations: int) -> None:
        self._shape = shape
        self._iterations = iterations
        self._columns = shape.columns()
        self._used = np.zeros(self._columns.shape, bool)
        self._solver: Solver | None = None
        self._names: list[int] = []
        # For each bound and block: the point, the rows' multipliers, and the box's.
        self._warm = np.zeros((0, shape.blocks + 1, shape.height + 2 * shape.width))

    def propose(
        self, table: Array, box: Array, wanted: Columns, names: list[int], has_time: HasTime
    ) -> Array:
        (blocks, _, width), count = self._shape, 2 * len(wanted)
        solver, scale, radius = self._load(table, box)
        costs = np.zeros((count, len(box)))
        costs[np.arange(count), wanted.repeat(2)] = np.tile([-1.0, 1.0], len(wanted))
        warm = self._recalled(names, count)
        points = warm[:, :, :width].reshape(count, -1)
        of_rows, of_box = warm[:, :, width:-width], warm[:, :, -width:]
        multipliers = np.hstack([of_rows.reshape(count, -1), of_box.reshape(count, -1)])
        # The steps since the last solve cost little, and have moved the solution further.
        for _ in range(min(names[-1] - names[-2] + _EXTRA_ROUNDS, _MOST_ROUNDS)):
            solver.propose(costs, points, multipliers, has_time)
        y = multipliers[:, : len(table)]
        if np.abs(y).max() < _RUNAWAY:
            parts = points, y, multipliers[:, len(table) :]
            warm = np.concatenate([part.reshape(count, blocks, -1) for part in parts], axis=2)
            self._warm[:count, :-1] = warm
        else:  # the rows contradict each other, and the next problem will be another
            self._warm[:] = 0.0
        return np.asarray(y.T * scale[:, None] * radius[wanted].repeat(2))

    def _recalled(self, names: list[int], count: int) -> Array:
        if count > len(self._warm):
            self._warm = np.zeros((count, *self._warm.shape[1:]))
        places = {name: place for place, name in enumerate(self._names)}
        self._warm[:, :-1] = self._warm[:, [places.get(name, -1) for name in names]]
        self._names = names
        return self._warm[:count, :-1]

    def _load(self, table: Array, box: Array) -> tuple[Solver, Array, Array]:
        """Scales the box to [-1, 1]. Returns the solver, the rows' scales and the box's radii."""
        centre, radius = 0.5 * (box[:, 0] + box[:, 1]), 0.5 * (box[:, 1] - box[:, 0])
        slopes, reach = table[:, 1:-1], table[:, -1]
        scaled = slopes * radius[self._columns]
        middle = table[:, 0] + (slopes * centre[self._columns]).sum(axis=1)
        span = np.abs(scaled).sum(axis=1)
        idle = span < _FLOOR
        span[idle] = 1.0
        scale = np.clip(reach / span, _NARROWEST, 1.0) ** -_STIFFNESS / span * ~idle
        scaled *= scale[:, None]
        if self._solver is None or ((scaled != 0) & ~self._used).any():
            self._solver = self._set_up(scaled != 0)
        limits = np.outer([-_BOX_WEIGHT, _BOX_WEIGHT], np.ones(len(table) + len(box)))
        limits[:, : len(table)] = np.clip([-reach - middle, reach - middle], -2 * span, 2 * span)
        limits[:, : len(table)] *= scale
        self._solver.load(limits[0], limits[1], np.append(scaled, _BOX_WEIGHT)[self._sources])
        return self._solver, scale, radius

    def _set_up(self, used: NDArray[np.bool_]) -> Solver:
        """With a place for each slope that any block has ever had, so that this is soon rare."""
        blocks, height, width = self._shape
        in_a_block = (self._used | used).reshape(blocks, height, -1).any(axis=0)
        self._used = np.tile(in_a_block, (blocks, 1))
        self._used[:height, :width] = False
        cells = np.flatnonzero(self._used)
        places = cells // (2 * width), self._columns.ravel()[cells]
        rows = sparse.csc_matrix((cells + 1.0, places), (blocks * height, blocks * width))
        box = sparse.identity(blocks * width) * (used.size + 1.0)
        stacked = sparse.vstack([rows, box], format="csc")
        stacked.sort_indices()
        self._sources = stacked.data.astype(np.intp) - 1
        stacked.data[:] = 1.0
        tuning = {"rho": _STEP_SIZE, "alpha": _RELAXATION, "eps_abs": _CONVERGED / self._iterations}
        return Solver(stacked, self._iterations, floor=-1.0, **tuning)
