"""The default measurement update: forward-backward contraction, repeated while the box shrinks."""

from collections.abc import Sequence

from ..arithmetic import interval as iv
from ..arithmetic.function import Plane
from ..arithmetic.interval import Box
from ..arithmetic.inverse import narrow_sum
from .pseudo_inverse import GlobalUpdate
from .stage import Stage
from .system import System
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

    def contract(self, stage: Stage, targets: Sequence[Target], thorough: bool) -> None:
        """Narrow the stage's box, and keep each output's abstraction for the horizon."""
        box = stage.box
        coupled = []
        for target in targets:
            if self._direct[target.output]:
                self._through_plane(stage, target, target.sensor.function.affine)
            else:
                coupled.append(target)
        if self._everywhere:
            self._everywhere.narrow(box, targets)
        for _ in range(MOST_PASSES if coupled else 0):
            before = box.copy()
            for target in coupled:
                function = target.sensor.function
                plane = function.affine
                if not plane:
                    trace = function.trace(box)
                    if iv.meet(trace[-1], target.value) != trace[-1]:
                        function.narrow(box, trace, target.value)
                        trace = function.trace(box)  # an abstraction needs a forward trace
                    plane = target.sensor.plane(box, trace, iv.width(target.value), thorough)
                self._through_plane(stage, target, plane)
            if not shrank(before, box):
                break

    @staticmethod
    def _through_plane(stage: Stage, target: Target, plane: Plane | None) -> None:
        assert plane
        narrow_sum(plane.terms, stage.box, plane.offset, target.value)
        stage.sensors[target.output] = Plane(plane.terms, iv.subtract(plane.offset, target.value))
