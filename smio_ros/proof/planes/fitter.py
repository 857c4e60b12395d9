"""A plane with certified offsets: the LP proposes a slope, and cells bound the rest."""

import heapq
import math
from typing import Protocol

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ...arithmetic.function import Plane
from ...arithmetic.interval import Box, Interval, Terms
from ...policy.mesh import MOST_DIMENSIONS, Mesh

_SPLITS = {False: 4, True: 40}  # for each offset, by whether the work is fine
_CLOSE_ENOUGH = {False: 0.05, True: 0.005}  # of the gap between the offsets
_SMALL_CELL = 3  # splits along each axis


class Surface(Protocol):
    """Something to abstract: a known function, or a learned envelope."""

    variables: list[int]

    def sample(self, points: Array) -> tuple[Array, Array]:
        """Rough lower and upper values at points, a row each. They only steer the slope."""

    def residual(self, slopes: Terms, cell: Box) -> Interval:
        """Guaranteed bounds on the surface less the weighted sum, over the cell."""


class Fitter:
    """Abstracts one surface over one box after another, each time from the last solution."""

    def __init__(self, surface: Surface, fine: bool = False) -> None:
        self._surface = surface
        self.fine = fine
        self._meshes: dict[int, Mesh] = {}

    def over(self, box: Box, fallback: Plane, outer: Plane | None = None) -> Plane:
        """The narrower of the LP's plane and `fallback`. It stays inside `outer`, if given."""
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
        sides = np.array([box[index] for index in variables]).reshape(-1, 2)
        centre, radius = sides.mean(axis=1), 0.5 * (sides[:, 1] - sides[:, 0])
        wide = np.flatnonzero(radius > 1e-8 * (1 + np.abs(centre)))
        if not 0 < len(wide) <= MOST_DIMENSIONS:
            return None
        if len(wide) not in self._meshes:
            self._meshes[len(wide)] = Mesh(len(wide), self.fine)
        mesh = self._meshes[len(wide)]
        points = np.tile(centre, (len(mesh.points), 1))
        points[:, wide] += mesh.points * radius[wide]
        try:
            lower, upper = self._surface.sample(points)
        except (ValueError, ArithmeticError):
            return None  # undefined at a mesh point
        if not np.abs([lower, upper]).max() < 1e100:
            return None
        inside = None
        if outer and iv.magnitude(outer.offset) < 1e100:
            middle = points @ np.array([slope for slope, _ in outer.terms])
            inside = middle + outer.offset[0], middle + outer.offset[1]
        slopes = np.zeros(len(variables))
        slopes[wide] = mesh.slope(lower, upper, inside) / radius[wide]
        terms = list(zip(slopes.tolist(), variables, strict=True))
        trend = points @ slopes
        seen = float((lower - trend).min()), float((upper - trend).max())
        axes = [variables[i] for i in wide]
        return Plane(terms, self._offsets(terms, box, axes, seen, to_beat))

    def _offsets(
        self, slopes: Terms, box: Box, axes: list[int], seen: Interval, to_beat: float
    ) -> Interval:
        """The hull of the residual over cells that cover the box: the rigorous form of sigma.

        The cell that sets an offset is split until that offset is near what the mesh saw.
        """
        cells = [(self._surface.residual(slopes, box), 0, box)]
        tolerance = _CLOSE_ENOUGH[self.fine] * iv.width(seen)
        for side, sign in ((0, 1.0), (1, -1.0)):
            heap = sorted((sign * cell[0][side], n, cell) for n, cell in enumerate(cells))
            for split in range(_SPLITS[self.fine] * len(axes)):
                if heap[0][0] >= sign * seen[side] - tolerance:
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
