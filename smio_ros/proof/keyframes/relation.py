"""Many steps composed into one affine relation, with every rounding moved into its noise."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ...arithmetic.interval import Box

HALVES = np.array([[0.5, 0.5], [-0.5, 0.5]])  # from the two ends to the centre and the radius
LARGEST = 1e30  # a relation with larger terms is given up, so that no product overflows
_MOST_GENERATORS = 32  # for each row
_WORTH_A_ROW = 0.9  # of the reach along the axis
NOISIER = 1.5  # times a fact's reach, at which it is worth using
_FLOOR = 1e-30  # a magnitude is at least this, so that a slope cannot grow without its error


class Relation(NamedTuple):
    """The variables that steps carry on, in terms of all variables z of an earlier step:

        carried = matrix @ (1, z, s) + loose * r,   for some s and r with entries in [-1, 1].

    The noise keeps its generators, the columns for s, because a box would grow at each step in
    which the dynamics turn it. Every entry may have been rounded once.
    """

    matrix: Array
    loose: Array
    spread: Array  # the radius of the noise in each row
    size: Array  # bounds the sum of the magnitudes of each row's terms

    @staticmethod
    def within(box: Box, magnitudes: Array) -> Relation:
        """One that knows the variables' bounds and nothing else."""
        matrix = np.zeros((len(box), len(magnitudes)))
        matrix[:, 0], halves = HALVES @ np.reshape(box, (-1, 2)).T
        return Relation.of(matrix, halves, magnitudes)

    @staticmethod
    def of(matrix: Array, loose: Array, magnitudes: Array) -> Relation:
        """`magnitudes` bounds those of (1, z)."""
        known = len(magnitudes)
        sizes = np.abs(matrix)
        spread = loose
        if matrix.shape[1] > known:
            spread = (np.add.reduce(sizes[:, known:], 1) + loose) * (
                1 + matrix.shape[1] * iv.EPSILON
            )
            if matrix.shape[1] - known > _MOST_GENERATORS * len(matrix):
                matrix, loose = _reduced(matrix, sizes[:, known:], loose, spread)
        return Relation(matrix, loose, spread, sizes[:, :known].dot(magnitudes) + spread)

    def widened(self, others: Box, ties: Array | None) -> Relation:
        """For all variables of its step, which are `ties` @ (carried, others).

        The loose parts become generators, so that all that follows sees them as the same draws.
        """
        count, columns = self.matrix.shape
        total = count + len(others)
        matrix = np.zeros((total, columns + total))
        matrix[:count, :columns] = self.matrix
        _, radii, spread, size = self
        if others:
            centres, halves = HALVES @ np.array(others).T
            matrix[count:, 0] = centres
            radii, spread = np.concatenate((radii, halves)), np.concatenate((spread, halves))
            size = np.concatenate((size, np.abs(centres) + halves))
        matrix.ravel()[columns :: columns + total + 1] = radii
        if ties is not None:
            matrix, spread, size = ties @ matrix, ties @ spread, ties @ size
        return Relation(matrix, size * (4 * iv.EPSILON), spread, size)

    def given(self, facts: Array, magnitudes: Array) -> Relation:
        """Less noisy, by facts about its variables v: rows (b, c, reach) with |b + c v| <= reach.

        For any gain k, v = v - k (b + c v) + k reach s. A fact is used where it is narrower than
        the noise in c v, with the gain that takes most of that noise out, as a Kalman filter's.
        """
        matrix, loose, _, size = self
        known, error = len(magnitudes), (len(matrix) + 8) * iv.EPSILON
        slopes, reaches = facts[:, 1:-1], facts[:, -1] + _FLOOR
        for _ in range(len(matrix)):
            residuals = slopes @ matrix
            ratios = np.abs(residuals[:, known:]).sum(axis=1) / reaches
            best = ratios.argmax()
            if not ratios[best] > NOISIER:
                break
            residual, steepness = residuals[best], np.abs(slopes[best])
            residual[0] += facts[best, 0]
            noise = residual[known:]
            gain = matrix[:, known:] @ (noise / (noise @ noise))
            gains = np.abs(gain)
            size = size + gains * (steepness @ size + abs(facts[best, 0]) + reaches[best])
            if not size.max() < LARGEST:
                return self
            loose = loose + gains * (steepness @ loose) + size * error
            gain = gain[:, None]
            matrix = np.concatenate((matrix - gain * residual, gain * reaches[best]), axis=1)
        return self if matrix is self.matrix else Relation.of(matrix, loose, magnitudes)

    def then(self, later: Array, later_loose: Array, magnitudes: Array) -> Relation:
        """This relation, which has been widened, and then the matrix and the loose part of one
        that starts where it ends."""
        known = len(magnitudes)
        # A sum of n products errs by at most n roundings of their sizes; this is twice that.
        error = (known + 4) * iv.EPSILON
        sizes = np.abs(later[:, :known])
        loose = later_loose + sizes[:, 1:].dot(self.loose + error * self.size)
        loose += error * (loose + sizes[:, 0]) + iv.TINY
        matrix = later[:, 1:known].dot(self.matrix)
        matrix[:, 0] += later[:, 0]
        if later.shape[1] > known:
            matrix = np.concatenate((matrix, later[:, known:]), axis=1)
        return Relation.of(matrix, loose, magnitudes)

    def over(self, box: Array) -> Box:
        """Bounds on the carried variables, given the two ends of each z."""
        known, (centres, halves) = len(box) + 1, HALVES.dot(box.T)
        slopes = self.matrix[:, 1:known]
        centre = slopes.dot(centres) + self.matrix[:, 0]
        reach = np.abs(slopes).dot(halves) + self.spread + self.size * ((known + 8) * iv.EPSILON)
        return list(zip((centre - reach).tolist(), (centre + reach).tolist(), strict=True))

    def across(self, known: int) -> tuple[Array, Array, Array]:
        """Slanted rows: |mix @ carried - affine @ (1, z)| <= reach. Any mix would be sound.

        Row i takes from variable i the part of its noise that the other variables' noise explains.
        """
        count, generators = len(self.matrix), self.matrix[:, known:]
        scale = self.spread + _FLOOR
        unit = generators / scale[:, None]
        covariance = unit @ unit.T
        covariance.flat[:: count + 1] += (self.loose / scale) ** 2 + 1e-6
        mix = np.linalg.inv(covariance) / scale
        mix /= mix.diagonal()[:, None]
        mixed = mix @ self.matrix
        slack = self.loose + self.size * ((self.matrix.shape[1] + count + 8) * iv.EPSILON)
        reach = np.abs(mixed[:, known:]).sum(axis=1) + np.abs(mix) @ slack
        useful = (reach < _WORTH_A_ROW * self.spread)[:, None]
        return mix * useful, mixed[:, :known] * useful, reach


def magnitudes_of(box: Iterable[Sequence[float]]) -> Array:
    """Of (1, z), given the two ends of each z."""
    return np.array([1.0, *[(high if high > -low else -low) + _FLOOR for low, high in box]])


def _reduced(matrix: Array, sizes: Array, loose: Array, spread: Array) -> tuple[Array, Array]:
    """Box the generators that lie nearest to an axis, which loses least (Girard, 2005)."""
    known, kept = matrix.shape[1] - sizes.shape[1], _MOST_GENERATORS * len(matrix) // 2
    shares = sizes / (spread + _FLOOR)[:, None]
    order = np.argsort(shares.max(axis=0) - shares.sum(axis=0))
    loose = (loose + sizes[:, order[kept:]].sum(axis=1)) * (1 + matrix.shape[1] * iv.EPSILON)
    return np.concatenate((matrix[:, :known], matrix[:, known + order[:kept]]), axis=1), loose
