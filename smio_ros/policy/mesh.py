"""The paper's abstraction LP: the slope that holds a function between the closest two planes."""

import itertools
import math
import random
from functools import cache

import numpy as np
from scipy import sparse

from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..arithmetic.function import Plane
from ..arithmetic.interval import Box, Interval
from ..proof.choices import always
from ..proof.planes.fitter import Surface, is_wide
from .solver import Solver

MOST_DIMENSIONS = 4
_POINTS = {False: (9, 5, 3, 3), True: (65, 13, 5, 4)}  # along each axis, by dimension
_ROOM = 0.3
_ITERATIONS = {False: 50, True: 1000}
_NO_ROOM = {False: 0.9, True: 0.95}  # of a plane's gap, by whether the work is fine
_PROBES = {False: 24, True: 100}  # pairs of points, beyond the corners


class MeshSlopes:
    """Proposes for one surface over one box after another, each time from the last solution."""

    def __init__(self, surface: Surface, fine: bool) -> None:
        self._surface, self._fine = surface, fine
        self._meshes: dict[int, Mesh] = {}

    def has_room(self, box: Box, gap: float) -> bool:
        """A plane has the same mean at every pair of points that face each other across the centre,
        so no gap is less than the spread of the surface's own means."""
        sides = [(index, *iv.centre_and_radius(box[index])) for index in self._surface.variables]
        here, there = [0.0] * len(box), [0.0] * len(box)
        least, most = math.inf, -math.inf
        for probe in _probes(len(sides), _PROBES[self._fine]) if sides else ():
            for (index, centre, radius), share in zip(sides, probe, strict=True):
                here[index], there[index] = centre + share * radius, centre - share * radius
            try:
                mean = 0.5 * (self._surface.at(here)[0] + self._surface.at(there)[0])
            except (ValueError, ArithmeticError):
                continue
            least, most = min(least, mean), max(most, mean)
            if most - least >= _NO_ROOM[self._fine] * gap:
                return False
        return True

    def propose(self, box: Box, outer: Plane | None) -> tuple[list[float], Interval] | None:
        sides = np.array([box[index] for index in self._surface.variables]).reshape(-1, 2)
        centre, radius = sides.mean(axis=1), 0.5 * (sides[:, 1] - sides[:, 0])
        wide = np.flatnonzero([is_wide(side) for side in sides.tolist()])
        if not 0 < len(wide) <= MOST_DIMENSIONS:
            return None
        if len(wide) not in self._meshes:
            self._meshes[len(wide)] = Mesh(len(wide), self._fine)
        mesh = self._meshes[len(wide)]
        points = np.tile(centre, (len(mesh.points), 1))
        points[:, wide] += mesh.points * radius[wide]
        placed = np.zeros((len(points), len(box)))
        placed[:, self._surface.variables] = points
        try:
            lower, upper = np.array([self._surface.at(point) for point in placed.tolist()]).T
        except (ValueError, ArithmeticError):
            return None  # undefined at a mesh point
        if not np.abs([lower, upper]).max() < 1e100:
            return None
        inside = None
        if outer and iv.magnitude(outer.offset) < 1e100:
            middle = points @ np.array([slope for slope, _ in outer.terms])
            inside = middle + outer.offset[0], middle + outer.offset[1]
        slopes = np.zeros(len(sides))
        slopes[wide] = mesh.slope(lower, upper, inside) / radius[wide]
        trend = points @ slopes
        return slopes.tolist(), (float((lower - trend).min()), float((upper - trend).max()))


@cache
def _probes(dimensions: int, scattered: int) -> list[tuple[float, ...]]:
    """Points of [-1, 1]^n: the centre, one of each pair of corners, and some in between."""
    corners = itertools.product((1.0, -1.0), repeat=dimensions)
    points = [(0.0,) * dimensions, *itertools.islice(corners, 2 ** min(dimensions - 1, 3))]
    draw = random.Random(0).uniform
    return points + [tuple(draw(-1, 1) for _ in range(dimensions)) for _ in range(scattered)]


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
