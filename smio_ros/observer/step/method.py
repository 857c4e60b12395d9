"""The default method: one step, from the last stage to the next."""

from collections.abc import Sequence
from typing import Protocol

from ...arithmetic.interval import Box
from ...model.settings import Settings
from ..abstraction.belief import Move, Stage
from ..abstraction.solver import HasTime
from ..abstraction.system import System
from ..learning.window import Window
from .enclosure import enclose
from .horizon.horizon import Horizon
from .propagation import arrive, begin
from .unknowns import Unknowns, samples_of
from .update import Contractor
from .wrapping import targets


class Method(Protocol):
    def step(self, last: Stage | Box, move: Move, has_time: HasTime) -> Stage:
        """The stage after `last`, or the first from a box. Raises Empty on a contradiction."""


class HorizonMethod:
    def __init__(self, system: System, settings: Settings, windows: Sequence[Window]) -> None:
        self._system = system
        self._unknowns = Unknowns(system, windows)
        self._contractor = Contractor(system)
        self._horizon = Horizon(system, settings) if settings.horizon else None
        self._lag = self._horizon.lag if self._horizon else 0
        static = {each.d for each in system.learned if each.unknown.static}
        self._sees_static = any(static & {*forms[0].function.variables} for forms in system.sensors)

    def step(self, last: Stage | Box, move: Move, has_time: HasTime) -> Stage:
        system, horizon = self._system, self._horizon
        stage = begin(system, last, move)
        before = last if isinstance(last, Stage) else None

        if stage.origin:  # enclose and abstract
            for equation, noise in zip(system.dynamics, move.noises.estimated, strict=False):
                value, plane = enclose(equation, stage.origin, noise[1] - noise[0], has_time())
                arrive(system, stage, value, plane)
        self._unknowns.predict(before, stage)
        if self._sees_static:
            self._unknowns.observe(before, stage)
        stage.prior = stage.box.copy()

        measured = targets(system, stage, move.readings)  # contract
        self._contractor.contract(stage.box, measured, has_time())
        self._unknowns.observe(before, stage)

        earlier = before.samples[-self._lag :] if before and self._lag else ()
        stage.harvest = earlier[0] if self._lag and len(earlier) == self._lag else []
        if horizon:  # tighten
            horizon.extend(before, stage, measured, has_time())
            if has_time():
                horizon.tighten(stage, has_time)

        stage.samples = (*earlier, samples_of(system, stage))  # offer to learn
        if not horizon:
            stage.harvest = stage.samples[0]
        return stage
