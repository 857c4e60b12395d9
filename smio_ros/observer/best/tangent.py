"""A function's value and slopes at a point, in plain floating point."""

import math
from collections.abc import Sequence

from ...arithmetic.expression import combine
from ...arithmetic.function import Function
from ...arithmetic.interval import Terms

_STEP = 1e-3  # of a variable's deviation, for its difference quotient


class Tangent:
    """The linear terms keep their own slopes, so only the rest is differenced."""

    def __init__(self, function: Function, is_angle: bool = False) -> None:
        expression, positions = function.expression, function.positions
        self.linear = [(float(w), positions[t.name]) for w, t in expression.terms if t.name]
        self.constant = float(expression.constant)
        curved = [(weight, term) for weight, term in expression.terms if not term.name]
        self._curved = Function(combine(curved), positions) if curved else None
        self._is_angle, self.is_curved = is_angle, bool(curved)

    def at(self, point: list[float], deviations: Sequence[float]) -> tuple[float, Terms] | None:
        """None where it is undefined."""
        value, slopes = self.constant, self.linear
        for weight, index in slopes:
            value += weight * point[index]
        if curved := self._curved:
            try:
                centre = curved.value(point)
            except (ValueError, ArithmeticError):
                return None
            value, totals = value + centre, {index: weight for weight, index in slopes}
            for index in curved.variables:
                here = point[index]
                if step := (here + _STEP * deviations[index]) - here:
                    point[index] = here + step
                    totals[index] = (
                        totals.get(index, 0.0) + self._rise(curved, point, centre) / step
                    )
                    point[index] = here
            slopes = [(slope, index) for index, slope in totals.items()]
        return (value, slopes) if math.isfinite(value) else None

    def _rise(self, curved: Function, point: list[float], centre: float) -> float:
        try:
            rise = curved.value(point) - centre
            return math.remainder(rise, math.tau) if self._is_angle else rise
        except (ValueError, ArithmeticError):  # the point is at the edge of the domain
            return 0.0
