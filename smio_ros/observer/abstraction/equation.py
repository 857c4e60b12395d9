"""A known function with its abstractions."""

from collections.abc import Mapping
from functools import cached_property

from ...arithmetic import interval as iv
from ...arithmetic.expression import Expression
from ...arithmetic.function import Function, Plane
from ...arithmetic.interval import Box
from .abstraction import Abstraction

_WORTH_AN_LP = 0.1  # of the width that a relation has anyway


class Equation:
    """A known function, f or g, with its abstractions."""

    def __init__(self, expression: Expression, positions: Mapping[str, int], limits: Box) -> None:
        self.function = Function(expression, positions)
        self.abstraction = Abstraction(self.function, limits)
        # Affine arithmetic is as good as the LP for single functions of affine arguments, so long
        # as they share no variable.
        parts = [term for _, term in expression.terms if term.kind != "variable"]
        nested = any(
            inner.names and inner.kind != "variable"
            for part in parts
            for argument in part.arguments
            for _, inner in argument.terms
        )
        shared = sum(len(part.names) for part in parts) > len({n for p in parts for n in p.names})
        self._lp_can_help = nested or shared or any(p.kind in ("atan2", "power") for p in parts)
        self._limits = limits

    @cached_property
    def jacobian(self) -> Box:
        """Bounds on the slopes over the ranges."""
        return self.function.gradient(self.function.trace(self._limits))

    def plane(self, box: Box, trace: Box, slack: float, thorough: bool) -> Plane:
        """A local abstraction, by the LP where that could matter next to `slack`."""
        plane = self.function.plane(trace)
        gap = plane.offset[1] - plane.offset[0]
        if thorough and self._lp_can_help and gap > max(slack, _WORTH_AN_LP * iv.width(trace[-1])):
            fitted = self.abstraction.over(box, inside_global=False)
            if iv.width(fitted.offset) < gap:
                return fitted
        return plane

    def paper_plane(self, box: Box, thorough: bool) -> Plane:
        """A local abstraction that lies inside the global one."""
        if thorough:
            return self.abstraction.over(box, inside_global=True)
        return self.abstraction.everywhere
