"""The paper's abstraction LP: the slope that holds a function between the closest two planes."""

import itertools

import numpy as np
from scipy import sparse

from ..arithmetic.arrays import Array
from ..proof.choices import always
from .solver import Solver

MOST_DIMENSIONS = 4
_POINTS = {False: (9, 5, 3, 3), True: (65, 13, 5, 4)}  # along each axis, by dimension
_ROOM = 0.3
_ITERATIONS = {False: 50, True: 1000}


class Mesh:
    """The LP on a grid over [-1, 1]^n. Its matrix never changes, so it is factored once."""

    def __init__(self, dimensions: int, fine: bool) -> None:
        axis = np.linspace(-1.0, 1.0, _POINTS[fine][dimensions - 1])
        self.points: Array = np.array(list(itertools.product(axis, repeat=dimensions)))
        count = len(self.points)
        one, zero = np.ones((count, 1)), np.zeros((count, 1))
        # The variables are the slope, then the lower and upper offsets.
        matrix = np.block([[self.points, one, zero], [self.points, zero, one]])
        self._solver = Solver(sparse.csc_matrix(matrix), _ITERATIONS[fine], rho=0.1, eps_abs=1e-5)
        self._fit = np.linalg.pinv(np.hstack([self.points, one]))
        self._cost = np.array([[0.0] * dimensions + [-1.0, 1.0]])
        self._point = np.zeros((1, dimensions + 2))
        self._multipliers = np.zeros((1, 2 * count))

    def slope(self, lower: Array, upper: Array, inside: tuple[Array, Array] | None) -> Array:
        """A proposal, from a function's bounds at the points, and an outer abstraction's."""
        # Taking out a least-squares plane first leaves a problem of size 1 with a slope near 0.
        trend = self._fit @ (0.5 * (lower + upper))
        base = self.points @ trend[:-1] + trend[-1]
        size = max(float((upper - base).max()), float((base - lower).max()))
        if not 1e-200 < size < 1e200:
            return np.nan_to_num(trend[:-1])
        floor, ceiling = inside or (lower - 1e3 * size, upper + 1e3 * size)
        # The certified offsets will be a little wider than the LP's, so they are left some room.
        floor, ceiling = floor + _ROOM * size, ceiling - _ROOM * size
        both = np.concatenate([base, base])
        self._solver.load(
            (np.concatenate([np.minimum(floor, lower), upper]) - both) / size,
            (np.concatenate([lower, np.maximum(ceiling, upper)]) - both) / size,
        )
        self._solver.propose(self._cost, self._point, self._multipliers, always)
        return np.asarray(trend[:-1] + size * self._point[0, :-2])
