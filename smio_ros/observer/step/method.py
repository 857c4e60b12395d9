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
from .propagation import arrive, begin, narrow_bursts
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

        measured = targets(system, belief, data.readings) if data.readings else []  # contract
        if measured:
            self._contractor.contract(belief.box, measured, has_time())
        narrow_bursts(system, belief)
        self._unknowns.observe(before, belief)

        if horizon and before and not measured:  # tighten
            horizon.pass_through(before, belief)
        elif horizon:
            horizon.add_keyframe(before, belief, measured, has_time)
        narrow_bursts(system, belief)

        samples = samples_of(system, belief)  # offer to learn
        if not horizon:
            belief.to_learn = samples
        return belief
