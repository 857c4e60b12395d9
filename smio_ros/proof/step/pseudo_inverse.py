"""The paper's measurement update, through the pseudo-inverse of g's slope."""

from collections.abc import Sequence

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ...arithmetic.function import Plane
from ...arithmetic.interval import Box, Interval
from ..system import System
from .wrapping import Target

_DETERMINED = 1e-9  # a row of I - A†A below this counts as zero


def slope_matrix(planes: Sequence[Plane], columns: int) -> Array:
    """The planes' slopes along the first `columns` variables."""
    matrix = np.zeros((len(planes), columns))
    for row, plane in enumerate(planes):
        for slope, index in plane.terms:
            if index < columns:
                matrix[row, index] = slope
    return matrix


def gain(slopes: Array) -> tuple[Array, list[int]]:
    """A†, and the variables that it determines: those whose row of I - A†A is zero."""
    count = slopes.shape[1]
    if not len(slopes) or not np.abs(slopes).max() < 1e100:
        return np.zeros((count, len(slopes))), []
    inverse = np.asarray(np.linalg.pinv(slopes), float)
    rest = np.abs(np.eye(count) - inverse @ slopes).sum(axis=1)
    return inverse, np.flatnonzero(rest < _DETERMINED).tolist()


class PseudoInverse:
    """z = P (A z) + (I - P A) z holds for any P, so the update is sound however P is rounded."""

    def __init__(self, planes: Sequence[Plane], estimated: int) -> None:
        self._planes = [
            (
                [term for term in plane.terms if term[1] < estimated],
                Plane([term for term in plane.terms if term[1] >= estimated], plane.offset),
            )
            for plane in planes
        ]
        slopes = slope_matrix(planes, estimated)
        inverse, determined = gain(slopes)
        self.determines = bool(determined)
        self._rows = []
        for index in determined:
            row = inverse[index]
            rest = np.abs(np.eye(estimated)[index] - row @ slopes)
            rest += (len(planes) + 4) * iv.EPSILON * (np.abs(row) @ np.abs(slopes) + rest)
            self._rows.append((index, [(w, j) for j, w in enumerate(row.tolist())], rest.tolist()))

    def narrow(self, box: Box, values: Sequence[Interval]) -> None:
        """Narrow the box, given where each plane's function must be."""
        alpha = [
            iv.meet(iv.subtract(value, others.over(box)), iv.weighted_sum(terms, box))
            for (terms, others), value in zip(self._planes, values, strict=True)
        ]
        for index, weights, rest in self._rows:
            error = 2 * sum(r * iv.magnitude(side) for r, side in zip(rest, box, strict=False))
            box[index] = iv.meet(box[index], iv.weighted_sum(weights, alpha, (-error, error)))


def analysed_outputs(system: System) -> list[int]:
    """The outputs that the stated width bound uses.

    A wrapped one counts only if it reads an angle state directly, since then the turn is no doubt.
    One that may have outliers does not count, since any one reading may say nothing.
    """

    def counts(index: int) -> bool:
        plane = system.sensors[index][0].function.affine
        terms = [(abs(slope), j in system.wrapped) for slope, j in plane.terms] if plane else []
        return not system.model.outputs[index].wrap or terms == [(1.0, True)]

    trusted = set(range(len(system.sensors))).difference(system.constraints, *system.doubted)
    return [index for index in sorted(trusted) if counts(index)]


class GlobalUpdate:
    """The update with the global abstractions, on which the stated width bound rests."""

    def __init__(self, system: System) -> None:
        self._outputs = analysed_outputs(system)
        planes = [system.sensors[index][0].abstraction.everywhere for index in self._outputs]
        self._update = PseudoInverse(planes, len(system.names))
        self.determines = self._update.determines

    def narrow(self, box: Box, targets: Sequence[Target]) -> None:
        values = {target.output: target.value for target in targets}
        if all(index in values for index in self._outputs):
            self._update.narrow(box, [values[index] for index in self._outputs])
