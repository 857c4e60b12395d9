"""What is done about contradictions: set aside, restart, recover, relearn."""

from dataclasses import replace
from typing import NamedTuple

from ...arithmetic import interval as iv
from ...arithmetic.interval import Box
from ...model.settings import Settings
from ..abstraction.belief import Move, Stage
from ..abstraction.solver import HasTime
from ..abstraction.system import System
from ..learning.learner import Learner
from ..step.method import HorizonMethod, Method
from ..step.paper.method import PaperMethod
from ..step.propagation import begin
from .estimate import Fault, Status, Verdict
from .evidence import Outcome, absorb, without
from .health import HEALTHY, Health

_TRAIL = 20  # past steps that the witness hears when it is called


class Memory(NamedTuple):
    """All that the supervisor remembers. Putting back an earlier one undoes steps."""

    last: Stage | Box  # a box is where the next step starts
    trail: tuple[Move, ...] = ()
    health: Health = HEALTHY
    # After a fault, a witness follows the same data with no learned samples. If it finds no
    # contradiction where the observer does, it is the learned model that is contradicted.
    witness: Stage | None = None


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
        return HorizonMethod(self._system, self._settings, learner.windows)

    def restart(self) -> None:
        """Forget the state, but not the faults: the next step starts from the ranges."""
        self.memory = Memory(self._ranges, health=self.memory.health)

    def withdraw(self) -> None:
        """Report RECOVERING for a while, because earlier estimates may have been wrong."""
        health = replace(self.memory.health, recovering=True, agreed=0)
        self.memory = self.memory._replace(health=health)

    def step(self, stamp: int, move: Move, has_time: HasTime) -> Verdict:
        last, trail, health, witness = self.memory
        if health.head_start:
            move = without(move, health.suspects)
        outcome = absorb(self._system, self._method, last, move, has_time)
        stage = outcome.stage
        if stage is None or outcome.contradicted or move.impossible:
            return self._contradicted(move, outcome, has_time)
        if health is not HEALTHY:
            counts = bool(move.readings) or not self._system.sensors
            health = health.after_agreement(move, counts, self._settings)
            if witness and self._unlearned and health.agreed < self._settings.recover_after:
                second = absorb(self._system, self._unlearned, witness, move, has_time)
                witness = None if second.contradicted else second.stage
                if second.contradicted:  # it had believed a reading that the observer set aside
                    health = health.with_sensor_suspected()
            else:
                witness = None
        self.memory = Memory(stage, (*trail[1 - _TRAIL :], move), health, witness)
        if health.recovering:
            self._learner.distrust()
            return self._verdict(stage, stage, Status.RECOVERING)
        self._learner.offer(stamp, stage.harvest)
        return self._verdict(stage, stage, Status.OK)

    def _contradicted(self, move: Move, outcome: Outcome, has_time: HasTime) -> Verdict:
        _, trail, before, _ = self.memory
        self._learner.distrust()
        known, witness = self._consult_witness(move, has_time)
        fault = Fault.KNOWN_MODEL if known else Fault.LEARNED_MODEL
        health = before.after_contradiction((*outcome.set_aside, *move.impossible), known)
        stage, kept = outcome.stage, without(move, outcome.set_aside)
        if stage and not health.needs_restart(self._settings):
            self.memory = Memory(stage, (*trail[1 - _TRAIL :], kept), health, witness)
            return self._verdict(stage, stage, Status.FAULT, fault, outcome.set_aside)

        health = health.after_restart(known, len(self._system.sensors))
        if health.against_learned >= self._settings.relearn_after:
            health = replace(health, plant_changed=True)
            if self._learner.active:
                self._learner.erase()
                health = replace(health, against_learned=0)
        kept = without(kept, health.suspects)
        fresh = absorb(self._system, self._method, self._ranges, kept, has_time).stage
        self.memory = Memory(fresh or self._ranges, (kept,), health, None if known else witness)
        fresh = fresh or begin(self._system, self._ranges, kept)
        status = Status.RECOVERING if stage or before.recovering else Status.FAULT
        return self._verdict(fresh, stage or fresh, status, fault, outcome.set_aside)

    def _consult_witness(self, move: Move, has_time: HasTime) -> tuple[bool, Stage | None]:
        """Whether the known model is contradicted, and the witness after this step."""
        _, trail, _, witness = self.memory
        if move.impossible or not (self._unlearned and self._learner.has_samples):
            return True, None
        known = False
        for each in (move,) if witness else (*trail, move):
            outcome = absorb(self._system, self._unlearned, witness or self._ranges, each, has_time)
            witness, known = outcome.stage, known or outcome.contradicted
        return known, witness

    def _verdict(
        self,
        stage: Stage,
        judged: Stage,
        status: Status,
        fault: Fault = Fault.NONE,
        set_aside: tuple[int, ...] = (),
    ) -> Verdict:
        _, _, health, witness = self.memory
        box = stage.box
        if witness and health.learned_doubted:
            # Either a reading was bad and the observer is right, or the samples are stale and the
            # witness is. Their hull holds in both cases.
            box = list(map(iv.hull, box, witness.box))
        return Verdict(box, judged, status, fault, set_aside, health.plant_changed)
