"""A known function with its abstractions."""

from collections.abc import Mapping
from functools import cached_property

from ...arithmetic import interval as iv
from ...arithmetic.expression import Expression
from ...arithmetic.function import Function, Plane
from ...arithmetic.interval import Box
from ...arithmetic.special_cases import specialised
from ..choices import SlopesFor
from .abstraction import Abstraction

_WORTH_AN_LP = 0.1  # of the width that a relation has anyway


class Equation:
    """A known function, f or g, with its abstractions."""

    def __init__(
        self, expression: Expression, positions: Mapping[str, int], limits: Box, slopes: SlopesFor
    ) -> None:
        self.function = Function(expression, positions)
        self.abstraction = Abstraction(self.function, limits, slopes)
        self._limits = limits
        self._lp_can_help = _lp_can_help(specialised(expression))
        terms, offset = self.abstraction.everywhere
        slope, index = max(
            terms, key=lambda t: abs(t[0]) * iv.width(limits[t[1]]), default=(0.0, 0)
        )
        # Over a box, the global abstraction is at least gap + slope * one side's width wide.
        self.least_global_width = iv.width(offset), abs(slope), index

    @cached_property
    def jacobian(self) -> Box:
        """Bounds on the slopes over the ranges."""
        return self.function.gradient(self.function.trace(self._limits))

    def plane(self, box: Box, trace: Box, slack: float, thorough: bool) -> Plane:
        """A local abstraction, by the LP where that could matter next to `slack`."""
        plane = self.function.plane(trace)
        gap = plane.offset[1] - plane.offset[0]
        worth_trying = gap > slack and thorough and self._lp_can_help
        if worth_trying and gap > _WORTH_AN_LP * iv.width(trace[-1]):
            fitted = self.abstraction.over(box, inside_global=False)
            if iv.width(fitted.offset) < gap:
                return fitted
        return plane

    def paper_plane(self, box: Box, thorough: bool) -> Plane:
        """A local abstraction that lies inside the global one."""
        if thorough:
            return self.abstraction.over(box, inside_global=True)
        return self.abstraction.everywhere


def _lp_can_help(expression: Expression) -> bool:
    """Affine arithmetic is as good for single operations on affine arguments that share nothing."""
    parts = [term for _, term in expression.terms if term.kind != "variable"]
    nested = any(
        inner.names and inner.kind != "variable"
        for part in parts
        for argument in part.arguments
        for _, inner in argument.terms
    )
    uses = [name for part in parts for argument in part.arguments for name in argument.names]
    raised = any(part.kind == "power" and part.arguments[1].names for part in parts)
    return nested or raised or len(uses) > len(set(uses))
