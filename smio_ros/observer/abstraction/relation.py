"""Many steps composed into one affine relation, with every rounding moved into its noise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.interval import Box, Interval
from .solver import Array

_MOST_GENERATORS = 16  # for each row
_WORTH_A_ROW = 0.8  # of the reach along the axis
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
    def of(matrix: Array, loose: Array, magnitudes: Array) -> Relation:
        """`magnitudes` bounds those of (1, z)."""
        known = len(magnitudes)
        sizes = np.abs(matrix)
        spread = loose
        if matrix.shape[1] > known:
            spread = (sizes[:, known:].sum(axis=1) + loose) * (1 + matrix.shape[1] * iv.EPSILON)
            if matrix.shape[1] - known > _MOST_GENERATORS * len(matrix):
                matrix, loose = _reduced(matrix, sizes[:, known:], loose, spread)
        return Relation(matrix, loose, spread, sizes[:, :known] @ magnitudes + spread)

    def then(
        self, later: Relation, middle: Sequence[Interval], ties: Array | None, magnitudes: Array
    ) -> Relation:
        """This relation, and then a later one that starts where this one ends.

        There, the variables are `ties` @ v. The first entries of v are the carried ones; `middle`
        bounds them all. A carried one is replaced by its row, or by its bounds if they are narrower
        than the row's noise. The others are replaced by their bounds.
        """
        count, known = len(self.matrix), len(magnitudes)
        rows = zip(self.loose.tolist(), self.spread.tolist(), self.size.tolist(), strict=True)
        parts: list[float] = []  # for each v: if its row is used, then its centre, radius and size
        for low, high in middle:
            loose, spread, size = next(rows, (0.0, np.inf, 0.0))
            if 2 * spread <= high - low:
                parts += 1.0, 0.0, loose, size + _FLOOR
            else:
                parts += 0.0, 0.5 * (low + high), 0.5 * (high - low), abs(low) + abs(high) + _FLOOR
        used, centres, radii, sizes = np.array(parts).reshape(-1, 4).T
        slopes = later.matrix[:, 1:known]
        # A sum of n products errs by at most n roundings of their sizes. Here n < 2 * known.
        size = np.abs(slopes) @ (sizes if ties is None else ties @ sizes) + later.size
        loose = later.loose + size * (2 * (known + 4) * iv.EPSILON)
        if ties is not None:
            slopes = slopes @ ties
        through = (slopes * used)[:, :count] @ self.matrix
        through[:, 0] += slopes @ centres + later.matrix[:, 0]
        matrix = np.concatenate((through, slopes * radii, later.matrix[:, known:]), axis=1)
        return Relation.of(matrix, loose, magnitudes)

    def over(self, box: Array) -> Box:
        """Bounds on the carried variables, given the two ends of each z."""
        known = len(box) + 1
        slopes = self.matrix[:, 1:known]
        centre = slopes @ (box @ _MEAN) + self.matrix[:, 0]
        reach = np.abs(slopes) @ (box @ _HALF) + self.spread
        reach += self.size * ((known + 8) * iv.EPSILON)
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


_MEAN, _HALF = np.array([0.5, 0.5]), np.array([-0.5, 0.5])


def magnitudes_of(box: Array) -> Array:
    """Of (1, z), given the two ends of each z."""
    return np.array([1.0, *[max(-low, high, _FLOOR) for low, high in box.tolist()]])


def _reduced(matrix: Array, sizes: Array, loose: Array, spread: Array) -> tuple[Array, Array]:
    """Box the generators that lie nearest to an axis, which loses least (Girard, 2005)."""
    known, kept = matrix.shape[1] - sizes.shape[1], _MOST_GENERATORS * len(matrix) // 2
    shares = sizes / (spread + _FLOOR)[:, None]
    order = np.argsort(shares.max(axis=0) - shares.sum(axis=0))
    loose = (loose + sizes[:, order[kept:]].sum(axis=1)) * (1 + matrix.shape[1] * iv.EPSILON)
    return np.concatenate((matrix[:, :known], matrix[:, known + order[:kept]]), axis=1), loose
