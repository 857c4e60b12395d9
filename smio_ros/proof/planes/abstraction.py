"""The global and local abstractions of a known function, by the LP where there is room for it."""

import itertools
import math
import random
from functools import cache, lru_cache

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ...arithmetic.expression import Expression, combine
from ...arithmetic.function import Function, Plane
from ...arithmetic.interval import Box, Interval, Terms
from .fitter import Fitter, less

_NO_ROOM = {False: 0.9, True: 0.95}  # of a plane's gap, by whether the work is fine
_PROBES = {False: 24, True: 100}  # pairs of points, beyond the corners


class _Term:
    """Nonlinear terms of a function that share variables, as a Surface."""

    def __init__(self, function: Function) -> None:
        self.function = function
        self.variables = function.variables

    def rough(self, box: Box) -> Plane:
        return self.function.plane(self.function.trace(box))

    def needs_gap(self, box: Box, gap: float, fine: bool) -> bool:
        """Whether all planes round the term are nearly this far apart. It only saves work.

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
        self._terms = [
            _term(group, tuple((name, function.positions[name]) for name in sorted(group.names)))
            for group in groups
        ]
        self._fitters = [Fitter(term) for term in self._terms]
        # Made now, since a step that had to wait for one would be late.
        self._outer = [_global_plane(term, tuple(limits)) for term in self._terms]
        self.everywhere = self._joined(self._outer, limits)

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
