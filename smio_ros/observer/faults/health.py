"""The one rule for suspicion and recovery. docs/faults.md has it in words."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from ...model.settings import Settings

_FORGIVEN = 0.25  # of a strike, for each reading that agrees
ANY = -1  # in place of an output: any step that has a reading

Culprit = int | str  # an output's index, or an input's name


@dataclass(frozen=True)
class Health:
    """Each sensor's own readings are counted, so that a slow one weighs as much as a fast one."""

    strikes: Mapping[Culprit, float] = field(default_factory=dict)
    # While a conflict is open: how many more readings must agree, of each output that it is about.
    owed: Mapping[int, int] = field(default_factory=dict)
    silent_for: int = 0  # steps since one of those was read
    recovering: bool = False
    against_learned: int = 0  # restarts that only the learned model forced
    plant_changed: bool = False

    def after_contradiction(self, culprits: Collection[Culprit], settings: Settings) -> Health:
        strikes = {**self.strikes, **{key: self.strikes.get(key, 0) + 1 for key in culprits}}
        outputs = [ANY, *self.owed, *(key for key in culprits if isinstance(key, int))]
        owed = dict.fromkeys(outputs, settings.recover_after)
        return replace(self, strikes=strikes, owed=owed, silent_for=0)

    def after_agreement(self, read: Collection[int]) -> Health:
        if not (self.strikes or self.owed):
            return self
        strikes = {
            key: left
            for key, count in self.strikes.items()
            if (left := count - _FORGIVEN * (key in read or isinstance(key, str))) > 0
        }
        owed = {key: max(0, count - (key in read)) for key, count in self.owed.items()}
        is_silent = not any(key in read for key in self.awaited)
        return replace(
            self, strikes=strikes, owed=owed, silent_for=(self.silent_for + 1) * is_silent
        )

    @property
    def awaited(self) -> list[int]:
        """The outputs that have yet to agree for long enough."""
        return [key for key, count in self.owed.items() if count and key != ANY] or [ANY]

    def needs_restart(self, settings: Settings) -> bool:
        return self.recovering or max(self.strikes.values(), default=0) > settings.restart_after

    def is_cleared(self, is_ambiguous: bool) -> bool:
        """A lone glitch needs no wait, once the data have ruled out all other accounts of it."""
        is_lone = not self.recovering and max(self.strikes.values(), default=0) < 1
        return (is_lone and not is_ambiguous) or not any(self.owed.values())

    def cleared(self) -> Health:
        # A frozen model that the plant has left stays wrong, so that finding stays too.
        against = max(0, self.against_learned)
        strikes = {} if self.recovering else self.strikes
        return Health(strikes, {}, 0, False, against, self.plant_changed and against > 0)
