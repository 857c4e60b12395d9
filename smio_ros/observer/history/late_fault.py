"""An estimate that also reports faults which late readings proved at earlier steps."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from ..faults.estimate import Estimate, OutputCheck, Status


class AfterLateFault(Estimate):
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
