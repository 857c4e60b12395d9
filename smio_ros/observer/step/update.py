"""The default measurement update: forward-backward contraction, repeated while the box shrinks."""

from collections.abc import Sequence

from ...arithmetic import interval as iv
from ...arithmetic.function import Plane
from ...arithmetic.interval import Box
from ...arithmetic.inverse import narrow_sum
from ..abstraction.system import System
from .pseudo_inverse import GlobalUpdate
from .wrapping import Target

MOST_PASSES = 8
_SHRUNK = 0.9  # of its width


def shrank(before: Box, after: Box) -> bool:
    return any(
        new[1] - new[0] < _SHRUNK * (old[1] - old[0])
        for old, new in zip(before, after, strict=True)
    )


class Contractor:
    def __init__(self, system: System) -> None:
        count = len(system.names)
        # An output that sees one variable through a fixed gain is done in one pass.
        self._direct = [
            bool(forms[0].function.affine)
            and sum(index < count for index in forms[0].function.variables) <= 1
            for forms in system.sensors
        ]
        everywhere = GlobalUpdate(system)
        adds = everywhere.determines and not all(self._direct)  # else contraction is as narrow
        self._everywhere = everywhere if adds else None

    def contract(self, box: Box, targets: Sequence[Target], thorough: bool) -> None:
        coupled = []
        for target in targets:
            if self._direct[target.output]:
                _narrow(box, target, thorough)
            else:
                coupled.append(target)
        if self._everywhere:
            self._everywhere.narrow(box, targets)
        for _ in range(MOST_PASSES if coupled else 0):
            before = box.copy()
            for target in coupled:
                _narrow(box, target, thorough)
            if not shrank(before, box):
                break


def _narrow(box: Box, target: Target, thorough: bool) -> None:
    function = target.sensor.function
    if not function.affine:
        function.narrow(box, function.trace(box), target.value)
    # Contraction takes each use of a variable apart; an abstraction sees that they are one.
    if function.affine or function.repeats_variables:
        plane = abstracted(target, box, thorough)
        narrow_sum(plane.terms, box, plane.offset, target.value)


def abstracted(target: Target, box: Box, thorough: bool) -> Plane:
    sensor = target.sensor
    return sensor.function.affine or sensor.plane(
        box, sensor.function.trace(box), iv.width(target.value), thorough
    )
