"""Where samples lie among an unknown's arguments, and how far apart."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arithmetic.arrays import Array
from ..model.types import Model, Unknown
from ..proof.learned.breaks import Breaks
from .arrays import Values, wrapped

AT_A_BREAK = -1


class Placed(NamedTuple):
    pieces: Any  # between breaks. Only samples of one piece say anything of each other.
    points: Array  # a row for each step


class Arguments:
    def __init__(self, model: Model, unknown: Unknown) -> None:
        assert unknown.lipschitz
        self.names = unknown.lipschitz.arguments
        self.euclidean = unknown.lipschitz.euclidean
        self.lag = 0 if unknown.static else 1
        self._angles = [any(x.wrap and x.name == n for x in model.states) for n in self.names]
        self._breaks = Breaks(unknown.lipschitz.breaks, self._angles)
        self.circular = np.array(self._breaks.circular, bool)

    def placed(self, values: Values, steps: int) -> Placed:
        """The arguments that gave each step's value of the unknown."""
        points = np.zeros((steps, len(self.names)))
        for axis, name in enumerate(self.names):
            points[:, axis] = np.roll(values[name], self.lag)
        points[:, self._angles] = wrapped(points[:, self._angles])
        pieces = np.where(np.isfinite(points).all(axis=1), 0, AT_A_BREAK)
        for step in np.flatnonzero(pieces == 0) if self._breaks.exist else ():
            if found := self._breaks.locate([(x, x) for x in points[step].tolist()]):
                pieces[step], points[step] = found[0], [low for low, _ in found[1]]
            else:
                pieces[step] = AT_A_BREAK
        return Placed(pieces, points)

    def distances(self, differences: Array) -> Array:
        """Along each argument, which is the last axis."""
        sizes = np.abs(differences)
        if self.circular.any():
            sizes = np.where(self.circular, np.minimum(sizes, math.tau - sizes), sizes)
        return sizes

    def per_constant(self, sizes: Array) -> Array:
        """Sizes along the arguments, as one size for each Lipschitz constant."""
        return np.linalg.norm(sizes, axis=-1, keepdims=True) if self.euclidean else sizes
