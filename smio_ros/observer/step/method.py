"""The default method: one step, from the last belief to the next."""

from collections.abc import Sequence
from typing import Protocol

from ...arithmetic.interval import Box
from ...model.settings import Settings
from ..abstraction.belief import Belief, StepData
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
    def step(self, last: Belief | Box, data: StepData, has_time: HasTime) -> Belief:
        """The belief after `last`, or the first from a box. Raises Empty on a contradiction."""


class HorizonMethod:
    def __init__(self, system: System, settings: Settings, windows: Sequence[Window]) -> None:
        self._system = system
        self._unknowns = Unknowns(system, windows)
        self._contractor = Contractor(system)
        self._horizon = Horizon(system, settings) if settings.horizon else None
        self._lag = self._horizon.lag if self._horizon else 0
        static = {each.d for each in system.learned if each.unknown.static}
        self._sees_static = any(static & {*forms[0].function.variables} for forms in system.sensors)

    def step(self, last: Belief | Box, data: StepData, has_time: HasTime) -> Belief:
        system, horizon = self._system, self._horizon
        belief = begin(system, last, data)
        before = last if isinstance(last, Belief) else None

        if belief.origin:  # enclose and abstract
            for equation, noise in zip(system.dynamics, data.noises.estimated, strict=False):
                value, plane = enclose(equation, belief.origin, noise[1] - noise[0], has_time())
                arrive(system, belief, value, plane)
        self._unknowns.predict(before, belief)
        if self._sees_static:
            self._unknowns.observe(before, belief)
        belief.prior = belief.box.copy()

        measured = targets(system, belief, data.readings)  # contract
        self._contractor.contract(belief.box, measured, has_time())
        self._unknowns.observe(before, belief)

        earlier = before.samples[-self._lag :] if before and self._lag else ()
        belief.to_learn = earlier[0] if self._lag and len(earlier) == self._lag else []
        if horizon:  # tighten
            horizon.extend(before, belief, measured, has_time())
            if has_time():
                horizon.tighten(belief, has_time)

        belief.samples = (*earlier, samples_of(system, belief))  # offer to learn
        if not horizon:
            belief.to_learn = belief.samples[0]
        return belief
