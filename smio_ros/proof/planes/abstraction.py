"""The global and local abstractions of a known function, by the LP where there is room for it."""

import math
from functools import lru_cache

from ...arithmetic import interval as iv
from ...arithmetic.expression import Expression, combine
from ...arithmetic.function import Function, Plane
from ...arithmetic.interval import Box, Interval, Terms
from ..choices import SlopesFor
from .fitter import Fitter, less


class _Term:
    """Nonlinear terms of a function that share variables, as a Surface."""

    def __init__(self, function: Function) -> None:
        self.function = function
        self.variables = function.variables

    def rough(self, box: Box) -> Plane:
        return self.function.plane(self.function.trace(box))

    def best(self, box: Box, fitter: Fitter) -> Plane:
        plane = self.rough(box)
        has_room = fitter.slopes and fitter.slopes.has_room(box, iv.width(plane.offset))
        return fitter.over(box, plane) if has_room else plane

    def at(self, point: list[float]) -> Interval:
        return (value := self.function.value(point)), value

    def residual(self, slopes: Terms, cell: Box) -> Interval:
        trace = self.function.trace(cell)
        sloped = less(self.function.plane(trace), slopes, cell)
        flat = iv.subtract(trace[-1], iv.weighted_sum(slopes, cell))
        # They can part only where the function is undefined on the whole cell.
        return iv.meet(sloped, flat) if iv.overlap(sloped, flat) else flat


@lru_cache(maxsize=1024)  # a term that several equations have is compiled once
def _term(expression: Expression, places: tuple[tuple[str, int], ...]) -> _Term:
    return _Term(Function(expression, dict(places)))


@lru_cache(maxsize=1024)
def _global_plane(term: _Term, limits: tuple[Interval, ...], slopes: SlopesFor) -> Plane:
    return term.best(list(limits), Fitter(term, slopes, fine=True))


class Abstraction:
    """The global and local abstractions of a function.

    Terms that share no variable are abstracted apart, and the affine part needs no LP at all.
    """

    def __init__(self, function: Function, limits: Box, slopes: SlopesFor) -> None:
        self._function = function
        affine, groups = _separated(function.expression)
        plane = Function(affine, function.positions).affine
        assert plane
        self._affine = plane
        self._terms = [
            _term(group, tuple((name, function.positions[name]) for name in sorted(group.names)))
            for group in groups
        ]
        self._fitters = [Fitter(term, slopes) for term in self._terms]
        # Made now, since a step that had to wait for one would be late.
        self._outer = [_global_plane(term, tuple(limits), slopes) for term in self._terms]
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
