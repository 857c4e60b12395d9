"""What is done about contradictions: set aside, restart, recover, relearn."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ...arithmetic import interval as iv
from ...arithmetic.interval import Box
from ...model.settings import Settings
from ...paper.method import PaperMethod
from ...policy.default import DefaultPolicy
from ...proof.belief import Belief, StepData
from ...proof.choices import HasTime, never
from ...proof.step.method import HorizonMethod, Method
from ...proof.step.propagation import begin
from ...proof.system import System
from ..estimate import Fault, Status, Verdict
from ..learner import Learner
from .evidence import Outcome, absorb, with_withheld, without
from .health import HEALTHY, Health
from .trail import Trail, extended, recent


class Memory(NamedTuple):
    """All that the supervisor remembers. Putting back an earlier one undoes steps."""

    last: Belief | Box  # a box is where the next step starts
    trail: Trail = ()
    health: Health = HEALTHY
    # After a fault, a baseline observer follows the same data with no learned samples. If it finds
    # no contradiction where the observer does, it is the learned model that is contradicted.
    baseline: Belief | None = None


class Supervisor:
    def __init__(self, system: System, settings: Settings, learner: Learner) -> None:
        self._system = system
        self._settings = settings
        self._learner = learner
        self._ranges = system.starting_box(None)
        self._method = self._new_method(learner)
        self._unlearned = self._new_method(Learner(system, settings)) if system.learned else None
        self.memory = Memory(system.starting_box([v.initial for v in system.model.estimated]))

    def _new_method(self, learner: Learner) -> Method:
        if self._settings.method == "paper":
            return PaperMethod(self._system, learner.windows)
        return HorizonMethod(
            self._system, DefaultPolicy(self._settings), learner.windows, self._settings.horizon > 0
        )

    def restart(self) -> None:
        """Forget the state, but not the faults: the next step starts from the ranges."""
        self.memory = Memory(self._ranges, health=self.memory.health)

    @property
    def started(self) -> bool:
        return isinstance(self.memory.last, Belief)

    @property
    def box(self) -> Box:
        last = self.memory.last
        return last.box if isinstance(last, Belief) else last

    def foresee(self, steps: Sequence[StepData]) -> Verdict:
        """Take steps that have no readings, with nothing judged or learned."""
        last, trail, health, baseline = self.memory
        status = Status.RECOVERING if health.recovering else Status.OK
        if health is not HEALTHY and not (health.recovering or health.agreed):
            status = Status.FAULT
        belief = self._run_ahead(self._method, last, steps)
        box = belief.box if belief else self._ranges
        if baseline and self._unlearned and health.learned_doubted:
            baseline = self._run_ahead(self._unlearned, baseline, steps)
            box = list(map(iv.hull, box, baseline.box if baseline else self._ranges))
            belief = baseline and belief
        self.memory = Memory(belief or self._ranges, trail, health, baseline)
        if not belief:  # every future leaves the ranges, so the model cannot go on holding
            belief, status = begin(self._system, self._ranges, steps[-1]), status or Status.FAULT
        return Verdict(box, belief, status, Fault.NONE, (), health.plant_changed)

    @staticmethod
    def _run_ahead(method: Method, last: Belief | Box, steps: Sequence[StepData]) -> Belief | None:
        try:
            belief = method.step(last, steps[0], never)
            for data in steps[1:]:
                belief = method.step(belief, data, never)
        except iv.Empty:
            return None
        return belief

    def step(self, stamp: int, given: StepData, has_time: HasTime) -> Verdict:
        last, trail, health, baseline = self.memory
        data = without(given, health.suspects) if health.head_start else given
        outcome = absorb(self._system, self._method, last, data, has_time)
        belief = outcome.belief
        if belief is None or outcome.contradicted or data.impossible:
            return self._contradicted(given, data, outcome, has_time)
        if health is not HEALTHY:
            counts = bool(given.readings) or not self._system.sensors
            health = health.after_agreement(data, counts, self._settings)
            if baseline and self._unlearned and health.agreed < self._settings.recover_after:
                second = absorb(self._system, self._unlearned, baseline, data, has_time)
                baseline = None if second.contradicted else second.belief
                if second.contradicted:  # it had believed a reading that the observer set aside
                    health = health.with_sensor_suspected()
            else:
                baseline = None
        if self._unlearned:
            trail = extended(trail, data)
        self.memory = Memory(belief, trail, health, baseline)
        if health.recovering:
            self._learner.distrust()
            verdict = self._verdict(belief, belief, Status.RECOVERING)
            return self._with_withheld(verdict, given, data, None)
        if data.readings or belief.to_learn:
            self._learner.offer(stamp, belief.to_learn)
        return self._verdict(belief, belief, Status.OK)

    def _contradicted(
        self, given: StepData, data: StepData, outcome: Outcome, has_time: HasTime
    ) -> Verdict:
        _, trail, before, _ = self.memory
        self._learner.distrust()
        known, baseline = self._consult_baseline(data, has_time)
        fault = Fault.KNOWN_MODEL if known else Fault.LEARNED_MODEL
        health = before.after_contradiction((*outcome.set_aside, *data.impossible), known)
        belief, kept = outcome.belief, without(data, outcome.set_aside)
        if belief and not health.needs_restart(self._settings):
            self.memory = Memory(belief, extended(trail, kept), health, baseline)
            return self._verdict(belief, belief, Status.FAULT, fault, outcome.set_aside)

        health = health.after_restart(known, len(self._system.sensors))
        if health.against_learned >= self._settings.relearn_after:
            health = replace(health, plant_changed=True)
            if self._learner.active:
                self._learner.erase()
                health = replace(health, against_learned=0)
        kept = without(kept, health.suspects)
        fresh = absorb(self._system, self._method, self._ranges, kept, has_time).belief
        self.memory = Memory(
            fresh or self._ranges, extended((), kept), health, None if known else baseline
        )
        fresh = fresh or begin(self._system, self._ranges, kept)
        status = Status.RECOVERING if belief or before.recovering else Status.FAULT
        verdict = self._verdict(fresh, belief or fresh, status, fault, outcome.set_aside)
        return self._with_withheld(verdict, given, kept, belief)

    def _with_withheld(
        self, verdict: Verdict, given: StepData, used: StepData, earlier: Belief | None
    ) -> Verdict:
        """`earlier` is this step's belief from before a restart."""
        withheld = given.readings.keys() - used.readings.keys()
        # A first step has no dynamics, so it keeps a reading that only they contradict.
        alone = withheld and absorb(self._system, self._method, self._ranges, given, never).belief
        if not alone:
            return verdict
        before = earlier.box if earlier else None
        box = with_withheld(self._system, withheld, verdict.box, alone.box, before)
        return verdict._replace(box=box)

    def _consult_baseline(self, data: StepData, has_time: HasTime) -> tuple[bool, Belief | None]:
        """Whether the known model is contradicted, and the baseline after this step."""
        _, trail, _, baseline = self.memory
        if data.impossible or not (self._unlearned and self._learner.has_samples):
            return True, None
        known = False
        for each in (data,) if baseline else (*recent(trail), data):
            outcome = absorb(
                self._system, self._unlearned, baseline or self._ranges, each, has_time
            )
            baseline, known = outcome.belief, known or outcome.contradicted
        return known, baseline

    def _verdict(
        self,
        belief: Belief,
        judged: Belief,
        status: Status,
        fault: Fault = Fault.NONE,
        set_aside: tuple[int, ...] = (),
    ) -> Verdict:
        _, _, health, baseline = self.memory
        box = belief.box
        if baseline and health.learned_doubted:
            # Either a reading was bad and the observer is right, or the samples are stale and the
            # baseline is. Their hull holds in both cases.
            box = list(map(iv.hull, box, baseline.box))
        return Verdict(box, judged, status, fault, set_aside, health.plant_changed)
