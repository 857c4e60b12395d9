"""An unknown function as a weighted sum of smooth shapes, in each piece between its breaks."""

import numpy as np

from ...arithmetic.arrays import Array
from ..arguments import AT_A_BREAK, Arguments, Placed

BUMPS = (6, 20)  # at each scale. The data decide how much of each scale there is.
_MOST_PIECES = 8
_OVERLAP = 2.0  # a bump's width, in the longest distance from any sample to a bump's centre


class Features:
    """A plane for each piece, then bumps. `scales` has -1 for the planes' columns."""

    def __init__(self, arguments: Arguments, placed: Placed) -> None:
        self._arguments = arguments
        pieces, points = (each[placed.pieces != AT_A_BREAK] for each in placed)
        names, counts = np.unique(pieces, return_counts=True)
        self.pieces = names[np.argsort(-counts)[:_MOST_PIECES]]
        pieces, points = (each[np.isin(pieces, self.pieces)] for each in (pieces, points))
        self._middle = points.mean(axis=0) if len(points) else np.zeros(points.shape[1])
        spread = points.std(axis=0) if len(points) else self._middle
        self.varies = spread > 1e-9 * (1 + np.abs(self._middle))
        self.units = np.where(self.varies, spread, 1.0)

        # Each next centre is the sample that is furthest from those before it.
        chosen: list[int] = []
        reach: list[float] = []
        nearest = np.full(len(points), np.inf)
        for _ in range(BUMPS[-1] if len(points) else 0):
            chosen.append(int(nearest.argmax()))
            squares = self._squares(points, points[chosen[-1:]])[:, 0]
            nearest = np.minimum(nearest, np.where(pieces == pieces[chosen[-1]], squares, np.inf))
            reach.append(float(np.clip(nearest.max(), 1e-4, 4.0)))
        bumps = [(n, s, reach[m - 1]) for s, m in enumerate(BUMPS) for n in chosen[:m]]
        centres = [n for n, _, _ in bumps]
        self._centres, self._homes = points[centres], pieces[centres]
        self._widths = _OVERLAP**2 * np.array([square for _, _, square in bumps])
        planes = len(self.pieces) * (1 + int((~arguments.circular).sum()))
        self.scales = np.array([*[-1] * planes, *(scale for _, scale, _ in bumps)], int)

    def _squares(self, points: Array, centres: Array) -> Array:
        total = np.zeros((len(points), len(centres)))
        for axis, circular in enumerate(self._arguments.circular):
            apart = points[:, axis, None] - centres[:, axis]
            total += ((2 * np.sin(apart / 2) if circular else apart) / self.units[axis]) ** 2
        return total

    def at(self, placed: Placed) -> Array:
        """A row for each point."""
        pieces, points = placed.pieces[:, None], np.nan_to_num(placed.points)
        straight = ((points - self._middle) / self.units)[:, ~self._arguments.circular]
        plane = np.column_stack([np.ones(len(points)), straight])
        bumps = np.exp(-self._squares(points, self._centres) / (2 * self._widths))
        return np.hstack(
            [*(plane * (pieces == p) for p in self.pieces), bumps * (pieces == self._homes)]
        )

    def slopes(self, placed: Placed, here: Array) -> list[Array]:
        """Those of `here`, which is `at(placed)`, along each argument."""
        return [
            (self.at(Placed(placed.pieces, placed.points + step)) - here) / step.sum()
            for step in np.diag(1e-5 * self.units)
        ]
