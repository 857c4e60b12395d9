"""What the user is owed. Going back undoes steps, but none of this."""

from collections import deque
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from ..proof.system import System
from .estimate import Estimate, Findings, OutputCheck, Status, worst_fault, worst_status

_OUTLIERS_REMEMBERED = 4096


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
        self._told: deque[tuple[int, str]] = deque(maxlen=_OUTLIERS_REMEMBERED)

    def note_retaken(self, new: Result, old: Result | None) -> bool:
        """Returns whether a step that was taken again has a fault that the user has not heard."""
        found, told = self._if_troubled(new), old and self._if_troubled(old)
        if not found:
            return False
        is_told = told and told.fault and {*found.implicated} <= {*told.implicated}
        is_news = bool(found.fault and not is_told)
        if is_news or any(each not in self._told for each in found.proven_wrong()):
            self.late_faults.append(found)
        return is_news

    def _if_troubled(self, result: Result) -> Estimate | None:
        is_troubled = any(each.fault or each.judged.outliers for each in result.findings.verdicts)
        return Estimate(self._system, *result) if is_troubled else None

    def report(self, result: Result) -> Estimate:
        late, self.late_faults = self.late_faults, []
        present = self._system, *result, self.over_budget, self.withdrawn_for > 0
        self.over_budget, self.withdrawn_for = False, max(0, self.withdrawn_for - 1)
        estimate = _AfterLateFault(late, *present) if late else Estimate(*present)
        if self._system.doubted:  # a step that is taken again proves its outliers again
            found = dict.fromkeys(wrong for e in (*late, estimate) for wrong in e.proven_wrong())
            news = [wrong for wrong in found if wrong not in self._told]
            self._told.extend(news)
            estimate.outliers = tuple(name for _, name in news)
        return estimate


class _AfterLateFault(Estimate):
    """Its bounds are the present step's. `late` are the estimates that those steps have by now."""

    def __init__(self, late: Sequence[Estimate], *present: Any) -> None:
        super().__init__(*present)
        self._late = late
        self.status = worst_status([self.status, *(each.status for each in late)])
        self.fault = worst_fault([each.fault for each in (self, *late)])

    @property
    def statuses(self) -> tuple[Status, ...]:
        return tuple(
            map(worst_status, zip(super().statuses, *(e.statuses for e in self._late), strict=True))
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
