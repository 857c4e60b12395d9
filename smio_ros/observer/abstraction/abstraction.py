"""Affine abstractions with certified offsets: the LP proposes a slope, and cells bound the rest."""

import heapq
import itertools
import math
import random
from functools import cache, cached_property, lru_cache
from typing import Protocol

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.expression import Expression, combine
from ...arithmetic.function import Function, Plane
from ...arithmetic.interval import Box, Interval, Terms
from .mesh import MOST_DIMENSIONS, Mesh
from .solver import Array

_SPLITS = {False: 4, True: 40}  # for each offset, by whether the work is fine
_CLOSE_ENOUGH = {False: 0.05, True: 0.005}  # of the gap between the offsets
_NO_ROOM = {False: 0.9, True: 0.95}  # of a plane's gap: no LP is run if every plane needs this much
_PROBES = {False: 24, True: 100}  # pairs of points, beyond the corners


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
        if fitted := self._fitted(box, outer):
            planes.append(fitted)
        if outer:
            planes = [plane for plane in planes if _is_inside(plane, outer, box)] or [
                Plane(outer.terms, iv.meet(outer.offset, self._surface.residual(outer.terms, box)))
            ]
        return min(planes, key=lambda plane: iv.width(plane.offset))

    def _fitted(self, box: Box, outer: Plane | None) -> Plane | None:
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
        return Plane(terms, self._offsets(terms, box, [variables[i] for i in wide], seen))

    def _offsets(self, slopes: Terms, box: Box, axes: list[int], seen: Interval) -> Interval:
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
                _, _, (_, depth, cell) = heapq.heappop(heap)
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


class _Term:
    """Nonlinear terms of a function that share variables, as a Surface."""

    def __init__(self, function: Function) -> None:
        self.function = function
        self.variables = function.variables

    def rough(self, box: Box) -> Plane:
        return self.function.plane(self.function.trace(box))

    def needs_gap(self, box: Box, gap: float, fine: bool) -> bool:
        """Whether any planes round the term are nearly this far apart. It only saves work.

        A plane has the same mean at every pair of points that face each other across the centre,
        so the gap is at least the spread of the term's own means.
        """
        if not self.variables:
            return True
        sides = [(index, *iv.centre_and_radius(box[index])) for index in self.variables]
        here, there = [0.0] * len(box), [0.0] * len(box)
        least, most = math.inf, -math.inf
        for probe in _probes(len(sides), _PROBES[fine]):
            for (index, centre, radius), share in zip(sides, probe, strict=True):
                here[index], there[index] = centre + share * radius, centre - share * radius
            try:
                mean = 0.5 * (self.function.value(here) + self.function.value(there))
            except (ValueError, ArithmeticError):
                continue
            least, most = min(least, mean), max(most, mean)
            if most - least >= _NO_ROOM[fine] * gap:
                return True
        return False

    def best(self, box: Box, fitter: Fitter) -> Plane:
        plane = self.rough(box)
        good = self.needs_gap(box, iv.width(plane.offset), fitter.fine)
        return plane if good else fitter.over(box, plane)

    def sample(self, points: Array) -> tuple[Array, Array]:
        point = [0.0] * (max(self.variables) + 1)
        values = np.empty(len(points))
        for row, coordinates in enumerate(points.tolist()):
            for index, coordinate in zip(self.variables, coordinates, strict=True):
                point[index] = coordinate
            values[row] = self.function.value(point)
        return values, values

    def residual(self, slopes: Terms, cell: Box) -> Interval:
        trace = self.function.trace(cell)
        sloped = less(self.function.plane(trace), slopes, cell)
        flat = iv.subtract(trace[-1], iv.weighted_sum(slopes, cell))
        # They can part only where the function is undefined on the whole cell.
        return iv.meet(sloped, flat) if iv.overlap(sloped, flat) else flat


@cache
def _probes(dimensions: int, scattered: int) -> list[tuple[float, ...]]:
    """Points of [-1, 1]^n: the centre, one of each pair of corners, and some in between."""
    corners = itertools.product((1.0, -1.0), repeat=dimensions)
    points = [(0.0,) * dimensions, *itertools.islice(corners, 2 ** min(dimensions - 1, 3))]
    draw = random.Random(0).uniform
    return points + [tuple(draw(-1, 1) for _ in range(dimensions)) for _ in range(scattered)]


@lru_cache(maxsize=1024)  # a term that several equations have is compiled once
def _term(expression: Expression, places: tuple[tuple[str, int], ...]) -> _Term:
    return _Term(Function(expression, dict(places)))


@lru_cache(maxsize=1024)
def _global_plane(term: _Term, limits: tuple[Interval, ...]) -> Plane:
    return term.best(list(limits), Fitter(term, fine=True))


class Abstraction:
    """The global and local abstractions of a function.

    Terms that share no variable are abstracted apart, and the affine part needs no LP at all.
    """

    def __init__(self, function: Function, limits: Box) -> None:
        self._function = function
        affine, groups = _separated(function.expression)
        plane = Function(affine, function.positions).affine
        assert plane
        self._affine = plane
        self._limits = limits
        self._terms = [
            _term(group, tuple((name, function.positions[name]) for name in sorted(group.names)))
            for group in groups
        ]
        self._fitters = [Fitter(term) for term in self._terms]

    @cached_property
    def _outer(self) -> list[Plane]:
        return [_global_plane(term, tuple(self._limits)) for term in self._terms]

    @cached_property
    def everywhere(self) -> Plane:
        return self._joined(self._outer, self._limits)

    def over(self, box: Box, inside_global: bool) -> Plane:
        pairs = zip(self._terms, self._fitters, strict=True)
        if not inside_global:
            return self._joined([term.best(box, fitter) for term, fitter in pairs], box)
        parts = [
            fitter.over(box, term.rough(box), outer)
            for (term, fitter), outer in zip(pairs, self._outer, strict=True)
        ]
        return self._joined(parts, box)

    def _joined(self, parts: list[Plane], box: Box) -> Plane:
        if not parts:
            return self._affine
        slopes = dict.fromkeys(self._function.variables, 0.0)
        offset, size = iv.ZERO, 0.0
        for part in (self._affine, *parts):
            offset = iv.add(offset, part.offset)
            for slope, index in part.terms:
                slopes[index] += slope
                size += abs(slope) * iv.magnitude(box[index])
        error = 4 * iv.EPSILON * size  # each slope is a rounded sum of two rounded numbers
        if not error < math.inf:
            return self._function.flat(iv.WHOLE)
        return Plane([(s, index) for index, s in slopes.items()], iv.add(offset, (-error, error)))


def _separated(expression: Expression) -> tuple[Expression, list[Expression]]:
    """The affine part, and the other terms in groups with no variable in common."""
    linear = [(weight, term) for weight, term in expression.terms if term.kind == "variable"]
    groups: list[Expression] = []
    for weight, term in expression.terms:
        if term.kind != "variable":
            linked = [(1, group) for group in groups if group.names & term.names]
            groups = [group for group in groups if not group.names & term.names]
            groups.append(combine([(weight, term), *linked]))
    return combine(linear, expression.constant), groups
