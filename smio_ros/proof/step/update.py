"""The default measurement update: forward-backward contraction, repeated while the box shrinks."""

import math
from collections.abc import Sequence

from ...arithmetic import interval as iv
from ...arithmetic.function import Plane
from ...arithmetic.interval import Box
from ...arithmetic.inverse import narrow_sum
from ..system import System
from .pseudo_inverse import GlobalUpdate
from .wrapping import Target

MOST_PASSES = 8
_SHRUNK = 0.9  # of its width
_WORTH_A_PLANE = 0.03  # of a relation's width: a new plane must promise to gain this much
_AS_GOOD = 0.1  # of a reading's width: a plane with a smaller gap leaves its function nothing to do


def shrank(before: Box, after: Box) -> bool:
    for old, new in zip(before, after, strict=True):
        if new is not old and new[1] - new[0] < _SHRUNK * (old[1] - old[0]):
            return True
    return False


class Contractor:
    def __init__(self, system: System) -> None:
        functions = [forms[0].function for forms in system.sensors]
        self._bare = [f.variables[0] if f.expression.name else None for f in functions]
        # An output that sees one variable through a fixed gain is done in one pass.
        self._direct = [
            f.affine if sum(index < len(system.names) for index in f.variables) <= 1 else None
            for f in functions
        ]
        everywhere = GlobalUpdate(system)
        adds = everywhere.determines and not all(self._direct)  # else contraction is as narrow
        self._everywhere = everywhere if adds else None

    def contract(self, box: Box, targets: Sequence[Target], thorough: bool) -> None:
        coupled = []
        for target in targets:
            if (index := self._bare[target.output]) is not None:
                box[index] = iv.meet(box[index], target.value)
            elif plane := self._direct[target.output]:
                narrow_sum(plane.terms, box, plane.offset, target.value)
            else:
                coupled.append(target)
        if self._everywhere:
            self._everywhere.narrow(box, targets)
        for _ in range(MOST_PASSES if coupled else 0):
            before = box.copy()
            _narrow_by_functions(box, coupled)
            _narrow_by_planes(box, coupled, thorough)
            if not shrank(before, box):
                break


def is_loose(target: Target, share: float) -> bool:
    """Whether its plane's gap is more than this share of the reading's width."""
    made = target.abstraction
    close = made and iv.width(made[1].offset) < share * iv.width(target.value)
    return not (target.sensor.function.affine or close)


def _narrow_by_functions(box: Box, targets: Sequence[Target]) -> None:
    for target in targets:
        if is_loose(target, _AS_GOOD):
            function = target.sensor.function
            function.narrow(box, function.trace(box), target.value)


def _narrow_by_planes(box: Box, targets: Sequence[Target], thorough: bool) -> None:
    """Contraction takes each use of a variable apart; an abstraction sees that they are one.

    All planes are made over one box, so that they share the lines of common parts.
    """
    origin = box.copy()
    for target in targets:
        function = target.sensor.function
        if function.affine or function.repeats_variables:
            plane = abstracted(target, origin, thorough)
            narrow_sum(plane.terms, box, plane.offset, target.value)


def abstracted(target: Target, box: Box, thorough: bool) -> Plane:
    """The sensor's plane over the box. It is the contraction's, unless a new one would pay."""
    sensor, slack = target.sensor, iv.width(target.value)
    if sensor.function.affine:
        return sensor.function.affine
    if target.abstraction:
        earlier, plane = target.abstraction
        gap, kept = iv.width(plane.offset), _kept_share(earlier, box, sensor.function.variables)
        if gap * (1 - kept * kept) <= _WORTH_A_PLANE * (gap + slack):  # a gap goes as width²
            return plane
    plane = sensor.plane(box, sensor.function.trace(box), slack, thorough)
    target.abstraction = box.copy(), plane
    return plane


def _kept_share(outer: Box, inner: Box, variables: Sequence[int]) -> float:
    """The least share of its width that a side has kept. NaN if one is not inside."""
    least = 1.0
    for index in variables:
        (a, b), (c, d) = outer[index], inner[index]
        if c < a or b < d:
            return math.nan
        if d - c < least * (b - a):
            least = (d - c) / (b - a)
    return least
