"""What the user is owed. Going back undoes steps, but none of this."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from ..proof.system import System
from .estimate import Estimate, Findings, OutputCheck, Status


class Result(NamedTuple):
    stamp: int
    findings: Findings
    outputs: Mapping[str, float]


class Reporter:
    def __init__(self, system: System) -> None:
        self.withdrawn_for = 0  # estimates, since earlier ones may have been wrong
        self.over_budget = False
        self.late_faults: list[Estimate] = []
        self._system = system

    def note_retaken(self, new: Result, old: Result | None) -> bool:
        """Returns whether a step that was taken again has a fault that the user has not heard."""
        found, told = self._fault_of(new), old and self._fault_of(old)
        if found and not (told and {*found.implicated} <= {*told.implicated}):
            self.late_faults.append(found)
            return True
        return False

    def _fault_of(self, result: Result) -> Estimate | None:
        faulty = any(verdict.fault for verdict in result.findings.verdicts)
        return Estimate(self._system, *result) if faulty else None

    def report(self, result: Result) -> Estimate:
        if not (self.withdrawn_for or self.over_budget or self.late_faults):
            return Estimate(self._system, *result)
        late, self.late_faults = self.late_faults, []
        present = self._system, *result, self.over_budget, self.withdrawn_for > 0
        self.over_budget, self.withdrawn_for = False, max(0, self.withdrawn_for - 1)
        return _AfterLateFault(late, *present) if late else Estimate(*present)


class _AfterLateFault(Estimate):
    """Its bounds are the present step's. `late` are the estimates that those steps have by now."""

    def __init__(self, late: Sequence[Estimate], *present: Any) -> None:
        super().__init__(*present)
        self._late = late
        self.status = _worst([self.status, *(each.status for each in late)])
        self.fault = min(each.fault for each in (self, *late) if each.fault)  # known, then learned

    @property
    def statuses(self) -> tuple[Status, ...]:
        return tuple(
            map(_worst, zip(super().statuses, *(e.statuses for e in self._late), strict=True))
        )

    @property
    def implicated(self) -> tuple[str, ...]:
        late = (name for each in self._late for name in each.implicated)
        return tuple(dict.fromkeys((*super().implicated, *late)))

    @cached_property
    def consistency(self) -> tuple[OutputCheck, ...]:
        """For each output the latest check that it failed, or else the present one."""
        checks = zip(super().consistency, *(e.consistency for e in self._late[::-1]), strict=True)
        return tuple(min(each, key=lambda check: check.agrees) for each in checks)


def _worst(statuses: Sequence[Status]) -> Status:
    return Status.FAULT if Status.FAULT in statuses else max(statuses)
