"""Bounds on the values that a model derives from its variables."""

from collections.abc import Sequence
from contextlib import suppress

from ..arithmetic import interval as iv
from ..arithmetic.function import Plane
from ..arithmetic.interval import Box
from ..model.settings import Settings
from ..policy.default import DefaultPolicy
from ..proof.belief import StepData
from ..proof.choices import HasTime
from ..proof.keyframes.sums import Sums
from ..proof.partition import Part
from ..proof.system import System
from .estimate import Verdict


class DerivedBounds:
    """Each value lies between two planes over the box. Parts share nothing, so the bounds on the
    planes' sum are those of each part's share, added up."""

    def __init__(self, system: System, parts: Sequence[Part], settings: Settings) -> None:
        self._system, self._parts = system, parts
        self._sums = [Sums(part.system, DefaultPolicy(settings)) for part in parts]

    def __call__(self, verdicts: Sequence[Verdict], data: StepData, has_time: HasTime) -> Box:
        system, box = self._system, self._system.limits.copy()
        box[system.dt] = data.dt
        for index, side in zip(system.inputs, data.inputs, strict=True):
            box[index] = side
        for part, verdict in zip(self._parts, verdicts, strict=True):
            for index, side in zip(part.estimated, verdict.box, strict=False):
                box[index] = side
        values, planes = [], []
        for forms in system.derived:  # an angle has one form for each place of its jump
            trace, function = min(
                ((f.trace(box), f) for f in forms), key=lambda t: iv.width(t[0][-1])
            )
            values.append(trace[-1])
            planes.append(function.plane(trace))
        with suppress(iv.Empty):  # the next step, or none, will prove that contradiction
            values = list(map(iv.meet, values, self._over(planes, box, verdicts, has_time)))
        return values

    def _over(
        self, planes: list[Plane], box: Box, verdicts: Sequence[Verdict], has_time: HasTime
    ) -> Box:
        left = [{index: slope for slope, index in plane.terms} for plane in planes]
        totals = [plane.offset for plane in planes]
        for part, verdict, sums in zip(self._parts, verdicts, self._sums, strict=True):
            is_used = any(index in terms for terms in left for index in part.estimated)
            if is_used and verdict.box is verdict.judged.box:  # and not a hull of several accounts
                shares = [
                    [
                        (terms.pop(index), own)
                        for own, index in enumerate(part.estimated)
                        if index in terms
                    ]
                    for terms in left
                ]
                totals = list(map(iv.add, totals, sums.bounds(verdict.judged, shares, has_time)))
        return [
            iv.weighted_sum([(slope, index) for index, slope in terms.items()], box, total)
            for terms, total in zip(left, totals, strict=True)
        ]
