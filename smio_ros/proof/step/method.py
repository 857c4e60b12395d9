"""The default method: one step, from the last belief to the next."""

from collections.abc import Sequence
from typing import Protocol

from ...arithmetic import interval as iv
from ...arithmetic.interval import Box
from ..belief import Belief, StepData
from ..choices import HasTime, Policy
from ..flow.flow import Flow
from ..keyframes.horizon import Horizon
from ..keyframes.together import Work, together
from ..learned.window import Window
from ..planes.enclosure import enclose
from ..system import System
from . import sectors
from .propagation import arrive, arrive_by_rate, begin, narrow_bursts
from .unknowns import Unknowns, narrow_unknown, samples_of
from .update import Contractor
from .wrapping import targets


class Method(Protocol):
    def step(self, last: Belief | Box, data: StepData, has_time: HasTime) -> Work[Belief]:
        """The belief after `last`, or the first from a box. Raises Empty on a contradiction."""


class HorizonMethod:
    def __init__(
        self, system: System, policy: Policy, windows: Sequence[Window], solves: bool
    ) -> None:
        """If it `solves` no linear program, it keeps boxes alone."""
        self._system, self._policy = system, policy
        self._unknowns = Unknowns(system, windows)
        self._flow = Flow(system) if system.model.has_rates else None
        self._contractor = Contractor(system)
        self._doubted = {output for group in system.doubted for output in group}
        has_a_past = self._doubted or (solves and (system.dynamics or system.learned))
        self._horizon = Horizon(system, policy, self._contractor, solves) if has_a_past else None
        self._curved = sectors.curved_angles(system) if has_a_past else []
        static = {each.d for each in system.learned if each.unknown.static}
        self._sees_static = any(static & {*forms[0].function.variables} for forms in system.sensors)

    def step(self, last: Belief | Box, data: StepData, has_time: HasTime) -> Work[Belief]:
        return (self._step_in_sectors if self._curved else self._step)(last, data, has_time)

    def _step_in_sectors(
        self, last: Belief | Box, data: StepData, has_time: HasTime
    ) -> Work[Belief]:
        belief = yield from self._step(last, data, has_time)
        belief.pause = max(0, last.pause - 1) if isinstance(last, Belief) else 0
        if self._system.is_read(data.readings):
            cuts, belief.pause = self._policy.cuts(belief, self._curved)
            belief.sectors = sectors.cut(self._system, belief, cuts)
        return belief

    def _step(self, last: Belief | Box, data: StepData, has_time: HasTime) -> Work[Belief]:
        system, horizon = self._system, self._horizon
        belief = begin(system, last, data)
        before = last if isinstance(last, Belief) else None

        if belief.origin:  # enclose and abstract
            flowed, noises = (
                self._flow.step(belief, has_time()) if self._flow else {},
                belief.data.noises,
            )
            for index, equation in enumerate(system.dynamics):
                if index in flowed:
                    arrive_by_rate(system, belief, *flowed[index])
                else:
                    slack = iv.width(noises.estimated[index])
                    arrive(system, belief, *enclose(equation, belief.origin, slack, has_time()))
        self._unknowns.predict(before, belief)
        if self._sees_static:
            self._unknowns.observe(before, belief)
        belief.prior = belief.box.copy()

        if before and before.sectors:  # contract
            found = together([self._step(each, data, has_time) for each in before.sectors])
            belief.sectors = tuple(filter(None, found))
            sectors.narrow_to_hull(system, belief)
        trusted = data.readings
        if is_doubted := not self._doubted.isdisjoint(trusted):
            trusted = {y: value for y, value in trusted.items() if y not in self._doubted}
        measured = targets(system, belief, trusted) if trusted else []
        if measured:
            self._contractor.contract(belief.box, measured, has_time())
        narrow_bursts(system, belief)
        self._unknowns.observe(before, belief)

        samples = samples_of(system, belief)
        if not horizon:
            belief.to_learn = samples
        elif before and not system.is_read(data.readings):  # tighten, and offer to learn
            yield from horizon.pass_through(before, belief, has_time)
        else:
            yield from horizon.add_keyframe(before, belief, measured, is_doubted, samples, has_time)
        narrow_bursts(system, belief)
        for learned in system.learned:
            narrow_unknown(learned, belief, iv.WHOLE)
        return belief
