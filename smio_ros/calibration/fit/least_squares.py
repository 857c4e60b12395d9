"""Weighted least squares over a whole trajectory, in time that grows only with its length."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from ...arithmetic.arrays import Array


class Slopes(NamedTuple):
    """Of each step's errors."""

    now: Array  # by step, relation and variable
    before: Array  # along the variables of the step before
    shared: Array  # by error, along weights that all steps share


class Solution(NamedTuple):
    """Each has a column for each problem."""

    errors: Array  # that remain, in units of their spreads: the steps', then the weights' own
    moves: Array  # to subtract from the variables, by step and variable
    weights: Array  # to subtract from the shared weights


class LeastSquares:
    """Solves [variances, slopes; slopes', 0], which is banded when its rows go step by step.

    Unlike the normal equations, that form bears spreads that differ by many powers of ten.
    """

    def __init__(self, slopes: Slopes, spreads: Array, weight_spreads: Array) -> None:
        steps, rows, count = self._shape = slopes.now.shape
        size = rows + count
        band = self._band = size - 1
        self._spreads, self._weight_spreads = spreads.reshape(steps, rows, 1), weight_spreads
        packed = np.zeros((steps, size, 3 * band + 1))  # LAPACK's layout, by column
        packed[:, :rows, 2 * band] = self._spreads[..., 0] ** 2
        row, column = (each.ravel() for each in np.indices((rows, count)))
        apart = rows + column - row
        packed[:, row, 2 * band + apart] = slopes.now[:, row, column]
        packed[:, rows + column, 2 * band - apart] = slopes.now[:, row, column]
        packed[1:, row, 2 * band + apart - size] = slopes.before[1:, row, column]
        packed[:-1, rows + column, 2 * band + size - apart] = slopes.before[1:, row, column]
        matrix = packed.reshape(steps * size, -1).T
        self._factors, self._pivots, failure = dgbtrf(matrix, band, band, overwrite_ab=True)
        if failure:
            raise np.linalg.LinAlgError("the trajectory is not determined")
        self._shared, self._shared_moves = self._solved(slopes.shared / spreads[:, None])
        scaled = self._shared * weight_spreads
        inverse = np.linalg.pinv(scaled.T @ scaled + np.eye(len(weight_spreads)), 1e-14, True)
        self.weight_covariance: Array = inverse * np.outer(weight_spreads, weight_spreads)

    def _solved(self, errors: Array, pulls: Array | float = 0.0) -> tuple[Array, Array]:
        (steps, rows, count), problems = self._shape, errors.shape[1]
        sides = np.empty((problems, steps, rows + count)).transpose(1, 2, 0)
        sides[:, :rows], sides[:, rows:] = (
            errors.reshape(steps, rows, problems) * self._spreads,
            pulls,
        )
        if problems:
            flat = sides.reshape(-1, problems)
            solved, _ = dgbtrs(self._factors, self._band, self._band, flat, self._pivots)
            sides = solved.reshape(steps, rows + count, problems)
        return (sides[:, :rows] * self._spreads).reshape(steps * rows, problems), sides[:, rows:]

    def solve(self, errors: Array) -> Solution:
        """`errors` are in units of their spreads, with a column for each problem."""
        count, spreads = len(self._shared), self._weight_spreads[:, None]
        rest, moves = self._solved(errors[:count])
        weights = self.weight_covariance @ (self._shared.T @ rest + errors[count:] / spreads)
        return Solution(
            np.vstack([rest - self._shared @ weights, errors[count:] - weights / spreads]),
            moves - self._shared_moves @ weights,
            weights,
        )

    def influence(self, variables: int) -> Array:
        """How far each error, at its spread, moves each of the first variables of the last step."""
        steps, rows, count = self._shape
        pulls = np.zeros((steps, count, variables))
        pulls[-1] = np.eye(count, variables)
        return np.abs(self._solved(np.zeros((steps * rows, variables)), pulls)[0])
