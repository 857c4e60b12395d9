"""The record of recent faults, and the rules that move it on. docs/faults.md has them in words."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from ...model.settings import Settings
from ...proof.belief import StepData

# Steps are counted only if they have a reading.
_FORGIVEN = 0.25  # of a strike, for each reading that agrees
_HEAD_START = 5  # steps that the other sensors get after a restart, so that blame stays put
_SENSOR_SUSPECT = 200  # steps after the known model is contradicted in which no change is declared
_FORGOTTEN = 1000  # agreeing steps that clear the record

Culprit = int | str  # an output's index, or an input's name


@dataclass(frozen=True)
class Health:
    # Strikes count each sensor's own readings, so that a slow one is not locked out for ever.
    strikes: Mapping[Culprit, float] = field(default_factory=dict)
    agreed: int = 0  # steps with readings since the last contradiction
    recovering: bool = False
    suspects: tuple[int, ...] = ()  # the outputs that forced the recovery
    head_start: int = 0  # steps still to go without them
    sensor_suspected_for: int = 0
    learned_doubted: bool = False  # it alone was contradicted, not long ago
    against_learned: int = 0  # restarts that only the learned model forced
    plant_changed: bool = False

    def after_agreement(self, data: StepData, counts: bool, settings: Settings) -> Health:
        strikes = {
            key: left
            for key, count in self.strikes.items()
            if (left := count - _FORGIVEN * (key in data.readings or isinstance(key, str))) > 0
        }
        health = replace(
            self,
            strikes=strikes,
            agreed=self.agreed + (counts and not self.head_start),
            head_start=max(0, self.head_start - counts),
            sensor_suspected_for=max(0, self.sensor_suspected_for - counts),
        )
        if health.agreed < settings.recover_after:
            return health
        if health.agreed >= _FORGOTTEN and not strikes:
            return HEALTHY
        # A frozen model that the plant has left stays wrong, so that finding stays too.
        changed = self.plant_changed and self.against_learned > 0
        return replace(
            health, recovering=False, suspects=(), learned_doubted=False, plant_changed=changed
        )

    def after_contradiction(self, culprits: Collection[Culprit], known: bool) -> Health:
        strikes = {**self.strikes, **{key: self.strikes.get(key, 0) + 1 for key in culprits}}
        health = replace(self, strikes=strikes, agreed=0, learned_doubted=not known)
        return health.with_sensor_suspected() if known else health

    def with_sensor_suspected(self) -> Health:
        return replace(self, sensor_suspected_for=_SENSOR_SUSPECT, against_learned=0)

    def needs_restart(self, settings: Settings) -> bool:
        return self.recovering or max(self.strikes.values(), default=0) > settings.restart_after

    def after_restart(self, known: bool, outputs: int) -> Health:
        most = max(self.strikes.values(), default=0)
        worst = tuple(k for k, n in self.strikes.items() if isinstance(k, int) and n == most)
        suspects = self.suspects or (worst if known and len(worst) < outputs else ())
        return replace(
            self,
            strikes={},
            recovering=True,
            suspects=suspects,
            head_start=_HEAD_START if suspects else 0,
            against_learned=self.against_learned + (not self.sensor_suspected_for),
        )


HEALTHY = Health()
