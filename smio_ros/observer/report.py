"""What the user is owed. Going back undoes steps, but none of this."""

from collections import deque
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

from ..proof.system import System
from .estimate import Estimate, Findings, OutputCheck, Status, worst_fault, worst_status

_REMEMBERED = 8192  # faults, and outliers: twice the steps that can be taken again


class Result(NamedTuple):
    stamp: int
    findings: Findings
    outputs: Mapping[str, float]


class Reporter:
    def __init__(self, system: System) -> None:
        self.withdrawn_for = 0  # estimates, since earlier ones may have been wrong
        self.late_faults: list[tuple[int, Estimate]] = []  # untold, each with its step's time
        self._system = system
        self._told: deque[tuple[int, str]] = deque(maxlen=_REMEMBERED)
        self._told_faults: dict[int, set[str]] = {}  # by a step's time: who was implicated
        self._retaken: Result | None = None  # the last step with a reading that was taken again

    def note_taken(self, time: int, result: Result) -> bool:
        """Returns whether a step has a fault that the user has not heard."""
        if not any(each.fault for each in result.findings.verdicts):
            return False
        implicated, faults = {*Estimate(self._system, *result).implicated}, self._told_faults
        if time in faults and implicated <= faults[time]:
            return False
        faults[time] = implicated.union(faults.get(time, ()))
        if len(faults) > _REMEMBERED:
            del faults[next(iter(faults))]
        return True

    def note_retaken(self, time: int, result: Result) -> bool:
        """The same for a past step, whose news goes with the next estimate."""
        self._retaken = result if result.outputs else self._retaken
        is_news = self.note_taken(time, result)
        if is_news or any(each.judged.outliers for each in result.findings.verdicts):
            found = Estimate(self._system, *result)
            if is_news or any(each not in self._told for each in found.proven_wrong()):
                self.late_faults.append((time, found))
        return is_news

    def forget_since(self, stamp: int) -> None:
        """These steps may have held a wrong input, so what they found and have not told is void."""
        for time, _ in self.late_faults:
            if time >= stamp:
                self._told_faults.pop(time, None)  # so that it is news if it is found again
        self.late_faults = [each for each in self.late_faults if each[0] < stamp]

    def report(self, result: Result, over_budget: bool, is_behind: bool) -> Estimate:
        """While late data wait, the status is no better than where they were last used."""
        late, self.late_faults = [found for _, found in self.late_faults], []
        retaken = self._retaken if is_behind else None
        present = self._system, *result, over_budget, self.withdrawn_for > 0
        self.withdrawn_for = max(0, self.withdrawn_for - 1)
        is_open = retaken and any(each.status for each in retaken.findings.verdicts)
        unsettled = [Estimate(self._system, *retaken)] if retaken and is_open else []
        estimate = (
            _AfterLateFault(late, unsettled, *present) if late or unsettled else Estimate(*present)
        )
        if self._system.doubted:  # a step that is taken again proves its outliers again
            found = dict.fromkeys(wrong for e in (*late, estimate) for wrong in e.proven_wrong())
            news = [wrong for wrong in found if wrong not in self._told]
            self._told.extend(news)
            estimate.outliers = tuple(name for _, name in news)
        return estimate


class _AfterLateFault(Estimate):
    """Its bounds are the present step's. `late` are the estimates that past steps have by now, and
    of the `unsettled` ones only the status counts."""

    def __init__(self, late: list[Estimate], unsettled: list[Estimate], *present: Any) -> None:
        super().__init__(*present)
        self._late, self._others = late, late + unsettled
        self.status = worst_status([self.status, *(each.status for each in self._others)])
        self.fault = worst_fault([each.fault for each in (self, *late)])

    @property
    def statuses(self) -> tuple[Status, ...]:
        each = zip(super().statuses, *(other.statuses for other in self._others), strict=True)
        return tuple(map(worst_status, each))

    @property
    def implicated(self) -> tuple[str, ...]:
        late = (name for each in self._late for name in each.implicated)
        return tuple(dict.fromkeys((*super().implicated, *late)))

    @cached_property
    def consistency(self) -> tuple[OutputCheck, ...]:
        """For each output the latest check that it failed, or else the present one."""
        checks = zip(super().consistency, *(e.consistency for e in self._late[::-1]), strict=True)
        return tuple(min(each, key=lambda check: check.agrees) for each in checks)
