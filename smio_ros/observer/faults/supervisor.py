"""What is done about contradictions: set aside, restart, recover, relearn.

A contradiction has three accounts, and an observer follows each until the evidence has chosen:
- the readings are wrong: the observer goes on without them;
- what it believed is wrong: a rival starts from the ranges, with those readings;
- the learned samples are wrong: a baseline hears the recent steps again, with no samples.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

from ...arithmetic.interval import Box
from ...model.settings import Settings
from ...paper.method import PaperMethod
from ...policy.default import DefaultPolicy
from ...proof.belief import Belief, StepData
from ...proof.choices import HasTime, never
from ...proof.keyframes.together import Work
from ...proof.step.method import HorizonMethod, Method
from ...proof.step.propagation import begin
from ...proof.system import System
from ..estimate import Fault, Status, Verdict
from ..learner import Learner
from .evidence import Outcome, absorb, attempt, blame, without
from .health import ANY, Health
from .inquiry import Inquiry
from .trail import Trail, extended, longest_gap, recent

_BASELINE_READINGS = 3  # of each sensor, with the one that is contradicted


class Conflict(NamedTuple):
    patience: int  # steps to wait for a sensor that has fallen silent
    rival: Belief | None = None
    baseline: Belief | Box | None = None
    doubts_learned: bool = False  # the baseline has agreed since the last contradiction
    inquiry: Inquiry | None = None


class Memory(NamedTuple):
    """All that the supervisor remembers. Putting back an earlier one undoes steps."""

    last: Belief | Box  # a box is where the next step starts
    trail: Trail = ()
    health: Health = Health()
    conflict: Conflict | None = None


class Supervisor:
    def __init__(self, system: System, settings: Settings, learner: Learner) -> None:
        self._system = system
        self._settings = settings
        self._learner = learner
        self._ranges, self._count = system.starting_box(None), len(system.names)
        self._method = self._new_method(learner)
        self._unlearned = self._new_method(Learner(system, settings)) if system.learned else None
        self.memory = Memory(system.starting_box([v.initial for v in system.model.estimated]))

    def _new_method(self, learner: Learner) -> Method:
        if self._settings.method == "paper":
            return PaperMethod(self._system, learner.windows)
        policy, solves = DefaultPolicy(self._settings), self._settings.horizon > 0
        return HorizonMethod(self._system, policy, learner.windows, solves)

    def restart(self) -> None:
        """Forget the state, but not the faults: the next step starts from the ranges."""
        _, _, health, conflict = self.memory
        self.memory = Memory(self._ranges, (), health, conflict and Conflict(conflict.patience))

    @property
    def started(self) -> bool:
        return isinstance(self.memory.last, Belief)

    @property
    def box(self) -> Box:
        return _box_of(self.memory.last)

    @property
    def beliefs(self) -> list[Belief]:
        """Of all the accounts that it follows."""
        last, _, _, conflict = self.memory
        accounts = (last, conflict.rival, conflict.baseline) if conflict else (last,)
        return [each for each in accounts if isinstance(each, Belief)]

    def foresee(self, steps: Sequence[StepData]) -> Verdict:
        """Take steps that have no readings, with nothing judged or learned."""

        def ahead(method: Method, last: Belief | Box | None) -> Belief | None:
            for data in steps:
                last = last and attempt(method, last, data, never)
            return last if isinstance(last, Belief) else None

        last, trail, health, conflict = self.memory
        belief = ahead(self._method, last)
        if conflict:
            rival = ahead(self._method, conflict.rival) if health.recovering else None
            baseline = conflict.baseline if conflict.doubts_learned else None
            baseline = ahead(self._unlearned, baseline) if self._unlearned else None
            conflict = conflict._replace(rival=rival, baseline=baseline)
        self.memory = Memory(belief or self._ranges, trail, health, conflict)
        verdict = self._verdict(belief or begin(self._system, self._ranges, steps[-1]))
        # If every future leaves the ranges, the model cannot go on holding.
        return verdict if belief else verdict._replace(status=verdict.status or Status.FAULT)

    def attempt(self, data: StepData, has_time: HasTime) -> Work[Belief]:
        return self._method.step(self.memory.last, data, has_time)

    def step(self, stamp: int, data: StepData, belief: Belief | None, has_time: HasTime) -> Verdict:
        """`belief` is what came of the `attempt`."""
        last, trail, health, conflict = self.memory
        trail = extended(trail, data)
        if belief is None or conflict or data.impossible:
            outcome = Outcome(belief, False, ())
            if belief is None:
                outcome = blame(self._system, self._method, last, data, has_time)
            self._learner.distrust()
            self.memory = Memory(outcome.belief or self._ranges, trail, health, conflict)
            return self._in_conflict(data, outcome, has_time)
        self.memory = Memory(belief, trail, health.after_agreement(data.readings))
        if belief.to_learn or self._system.is_read(data.readings):
            self._learner.offer(stamp, belief.to_learn)
        return Verdict(belief.box, belief, plant_changed=health.plant_changed)

    def _in_conflict(self, data: StepData, outcome: Outcome, has_time: HasTime) -> Verdict:
        last, trail, health, before = self.memory
        conflict = before or Conflict(0)
        rival = conflict.rival and attempt(self._method, conflict.rival, data, has_time)
        baseline, is_known = self._baseline_after(conflict.baseline, data, has_time)
        inquiry = conflict.inquiry
        if inquiry:
            inquiry = inquiry.advanced(self._system, self._method, data.dt[1], has_time)
        elif not data.readings.keys().isdisjoint(health.owed):  # it may be more than a glitch
            inquiry = Inquiry.into(self._system, trail)
        if is_known:  # a sensor may be at fault, so the samples get twice the benefit of the doubt
            health = replace(health, against_learned=-self._settings.relearn_after)
        if health.recovering and conflict.rival and not rival:
            health = health.after_contradiction((), self._settings)
        doubts_learned = conflict.doubts_learned and not is_known
        conflict = Conflict(conflict.patience, rival, baseline, doubts_learned, inquiry)
        self.memory = Memory(last, trail, health, conflict)

        # After a restart it is the rival that is believed, so only its contradictions are news.
        believed = rival if health.recovering and rival else None
        if not (believed or outcome.contradicted):
            believed = outcome.belief
        if believed and not data.impossible:
            return self._agreed(data, believed, outcome)
        return self._contradicted(data, outcome, is_known, has_time)

    def _baseline_after(
        self, baseline: Belief | Box | None, data: StepData, has_time: HasTime
    ) -> tuple[Belief | Box | None, bool]:
        """The baseline after this step, and whether the known model is contradicted."""
        if data.impossible or not (self._unlearned and self._learner.has_samples):
            return None, bool(data.impossible) or not self._unlearned
        is_known = False
        for each in (data,) if baseline else recent(self.memory.trail, _BASELINE_READINGS):
            found = absorb(self._system, self._unlearned, baseline or self._ranges, each, has_time)
            baseline, is_known = found.belief or self._ranges, is_known or found.contradicted
        return baseline, is_known

    def _agreed(self, data: StepData, believed: Belief, outcome: Outcome) -> Verdict:
        last, trail, health, conflict = self.memory
        assert conflict
        read, system = data.readings.keys() - believed.wrong_now, self._system
        counts = read - system.constraints.keys() or len(system.sensors) == len(system.constraints)
        health = health.after_agreement(read | {ANY} if counts else read)
        has_recovered = health.recovering and not any(health.owed.values())
        if has_recovered or not self._is_witness(health, conflict, outcome):
            last, conflict = believed, conflict._replace(rival=None)
        self.memory = Memory(last, trail, health, conflict)
        is_ambiguous = bool(conflict.rival or (conflict.doubts_learned and conflict.baseline))
        if health.is_cleared(is_ambiguous) or health.silent_for > conflict.patience:
            if is_ambiguous:  # the evidence has not chosen, so start again from all accounts
                start = self._system.starting_box(self._hull(with_rival=True)[: self._count])
                last = (
                    attempt(self._method, start, without(data, data.readings), never)
                    or self._ranges
                )
            self.memory = Memory(last, extended((), data), health.cleared())
        return self._verdict(believed)

    def _contradicted(
        self, data: StepData, outcome: Outcome, is_known: bool, has_time: HasTime
    ) -> Verdict:
        last, trail, before, conflict = self.memory
        assert conflict
        is_known = is_known or not conflict.baseline
        health = before.after_contradiction((*outcome.set_aside, *data.impossible), self._settings)
        patience = self._settings.recover_after * longest_gap(trail, outcome.set_aside)
        conflict = conflict._replace(
            patience=max(patience, conflict.patience), doubts_learned=not is_known
        )
        from_ranges = partial(absorb, self._system, last=self._ranges, data=data, has_time=has_time)
        restarts = not outcome.belief or health.needs_restart(self._settings)
        if restarts and not is_known:
            health = self._after_restart_by_learned(health)
        is_stale = restarts and health.plant_changed
        if is_stale or (not conflict.rival and (restarts or outcome.contradicted)):
            fresh = from_ranges(self._method)
            conflict = conflict._replace(
                rival=fresh.belief if restarts or not fresh.contradicted else None
            )
        judged = outcome.belief or conflict.rival or begin(self._system, self._ranges, data)
        if restarts:
            health = replace(health, recovering=True)
            if is_known and self._unlearned and conflict.baseline:
                conflict = conflict._replace(baseline=from_ranges(self._unlearned).belief)
            if not self._is_witness(health, conflict, outcome):
                last, conflict = conflict.rival or self._ranges, conflict._replace(rival=None)
        self.memory = Memory(last, trail, health, conflict)
        fault = Fault.KNOWN_MODEL if is_known else Fault.LEARNED_MODEL
        verdict = self._verdict(judged)._replace(
            fault=fault, set_aside=outcome.set_aside, restarted=restarts
        )
        return (
            verdict
            if outcome.belief or before.recovering
            else verdict._replace(status=Status.FAULT)
        )

    def _after_restart_by_learned(self, health: Health) -> Health:
        count = health.against_learned + 1
        if count < self._settings.relearn_after:
            return replace(health, against_learned=count)
        if self._learner.active:
            self._learner.erase()
        return replace(
            health, against_learned=count * (not self._learner.active), plant_changed=True
        )

    def _is_witness(self, health: Health, conflict: Conflict, outcome: Outcome) -> bool:
        """Whether the old belief is worth keeping. After a restart, it is while one sensor alone
        may be at fault, and it has others to go by."""
        if not (outcome.belief and health.recovering):
            return bool(outcome.belief)
        outputs, named = self._system.model.outputs, conflict.inquiry and conflict.inquiry.suspects
        doubted = {*health.owed, *outcome.set_aside} - {ANY}
        doubted |= {index for index, y in enumerate(outputs) if y.name in (named or ())}
        sensors = [joint for joint in self._system.joint_outputs if doubted.intersection(joint)]
        return not conflict.doubts_learned and len(sensors) == 1 < len(self._system.joint_outputs)

    def _hull(self, with_rival: bool) -> Box:
        """The hull of some accounts holds the truth if any one of them is right."""
        last, conflict = self.memory.last, self.memory.conflict or Conflict(0)
        others = [with_rival and conflict.rival, conflict.doubts_learned and conflict.baseline]
        return reduce(self._system.hull, [_box_of(each) for each in (last, *others) if each])

    def _verdict(self, judged: Belief) -> Verdict:
        _, _, health, conflict = self.memory
        status = Status.RECOVERING if health.recovering else Status.FAULT if conflict else Status.OK
        suspects = conflict.inquiry.suspects if conflict and conflict.inquiry else ()
        box = self._hull(with_rival=health.recovering)
        return Verdict(box, judged, status, suspects=suspects, plant_changed=health.plant_changed)


def _box_of(last: Belief | Box) -> Box:
    return last.box if isinstance(last, Belief) else last
