"""A plane with certified offsets: a policy proposes the slope, and cells bound the rest."""

import heapq
import math
from typing import Protocol

from ...arithmetic import interval as iv
from ...arithmetic.function import Plane
from ...arithmetic.interval import Box, Interval, Terms
from ..choices import SlopesFor

_SPLITS = {False: 4, True: 40}  # for each offset, by whether the work is fine
_CLOSE_ENOUGH = {False: 0.05, True: 0.005}  # of the gap between the offsets
_SMALL_CELL = 3  # splits along each axis


class Surface(Protocol):
    """Something to abstract: a known function, or a learned envelope."""

    variables: list[int]

    def at(self, point: list[float]) -> Interval:
        """Rough lower and upper values at a point. They only steer the slope."""

    def residual(self, slopes: Terms, cell: Box) -> Interval:
        """Guaranteed bounds on the surface less the weighted sum, over the cell."""


def is_wide(side: Interval) -> bool:
    """Whether it is worth a slope, and can be split."""
    return side[1] - side[0] > 1e-8 * (2 + abs(side[0] + side[1]))


class Fitter:
    def __init__(self, surface: Surface, slopes_for: SlopesFor, fine: bool = False) -> None:
        self._surface, self.fine = surface, fine
        self.slopes = slopes_for(surface, fine) if slopes_for else None

    def over(self, box: Box, fallback: Plane, outer: Plane | None = None) -> Plane:
        """The narrower of the proposed plane and `fallback`. It stays inside `outer`, if given."""
        planes = [fallback]
        if fitted := self._fitted(box, outer, math.inf if outer else iv.width(fallback.offset)):
            planes.append(fitted)
        if outer:
            planes = [plane for plane in planes if _is_inside(plane, outer, box)] or [
                Plane(outer.terms, iv.meet(outer.offset, self._surface.residual(outer.terms, box)))
            ]
        return min(planes, key=lambda plane: iv.width(plane.offset))

    def _fitted(self, box: Box, outer: Plane | None, to_beat: float) -> Plane | None:
        variables = self._surface.variables
        slopes, hoped = (self.slopes and self.slopes.propose(box, outer)) or ((), iv.WHOLE)
        axes = [index for index in variables if is_wide(box[index])]
        if not (axes and len(slopes) == len(variables) and all(abs(s) < 1e100 for s in slopes)):
            return None
        terms = list(zip(map(float, slopes), variables, strict=True))
        return Plane(terms, self._offsets(terms, box, axes, hoped, to_beat))

    def _offsets(
        self, slopes: Terms, box: Box, axes: list[int], hoped: Interval, to_beat: float
    ) -> Interval:
        """The hull of the residual over cells that cover the box: the rigorous form of sigma.

        The cell that sets an offset is split until that offset is near what was hoped for.
        """
        cells = [(self._surface.residual(slopes, box), 0, box)]
        tolerance = _CLOSE_ENOUGH[self.fine] * iv.width(hoped)
        for side, sign in ((0, 1.0), (1, -1.0)):
            heap = sorted((sign * cell[0][side], n, cell) for n, cell in enumerate(cells))
            for split in range(_SPLITS[self.fine] * len(axes)):
                if heap[0][0] >= sign * hoped[side] - tolerance:
                    break
                _, _, (bound, depth, cell) = heapq.heappop(heap)
                if depth >= _SMALL_CELL * len(axes) and iv.width(bound) > 0.99 * to_beat:
                    return iv.WHOLE  # a jump, which no splitting will narrow
                axis = axes[depth % len(axes)]
                middle = min(max(iv.midpoint(cell[axis]), cell[axis][0]), cell[axis][1])
                for n, half in enumerate(((cell[axis][0], middle), (middle, cell[axis][1]))):
                    part = [*cell[:axis], half, *cell[axis + 1 :]]
                    bound = self._surface.residual(slopes, part)
                    order = len(cells) + 2 * split + n
                    heapq.heappush(heap, (sign * bound[side], order, (bound, depth + 1, part)))
            cells = [cell for _, _, cell in heap]
        return min(cell[0][0] for cell in cells), max(cell[0][1] for cell in cells)


def less(plane: Plane, slopes: Terms, box: Box) -> Interval:
    """Bounds on the plane less a weighted sum of the same variables."""
    pairs = list(zip(plane.terms, slopes, strict=True))
    difference = iv.weighted_sum(
        [(a - b, index) for (a, index), (b, _) in pairs], box, plane.offset
    )
    # The plane's own slopes may have been rounded, by an amount that does not cancel.
    error = 2 * iv.EPSILON * sum(abs(a) * iv.magnitude(box[index]) for a, index in plane.terms)
    return iv.add(difference, (-error, error))


def _is_inside(plane: Plane, outer: Plane, box: Box) -> bool:
    lower, upper = less(plane, outer.terms, box)
    return outer.offset[0] <= lower and upper <= outer.offset[1]
