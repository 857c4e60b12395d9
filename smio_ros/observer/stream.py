"""Packets in any order to estimates in order."""

from collections.abc import Callable, Collection
from math import inf

from ..timing.drops import Cause, Drops
from ..timing.intake import MOST_PENDING, Intake
from ..timing.timeline import NEVER
from .estimate import Estimate
from .stepper import Stepper

__all__ = ["MOST_PENDING", "Stream"]


class Stream(Intake):
    """`push` packets as they arrive, and `step` while `is_ready`. Estimates go to `emit`."""

    def __init__(
        self,
        stepper: Stepper,
        topics: Collection[str],
        drops: Drops,
        emit: Callable[[Estimate], None],
    ) -> None:
        if stepper.place is None:
            stepper.forget_time()  # what an earlier stream left waiting
        super().__init__(stepper.ledger, stepper.settings, topics, drops, self._restart)
        self.stepper, self._emit, self.clock_jumps = stepper, emit, 0

    def step(self, hurried: bool = False, patience: float = inf) -> None:
        self._emit(self.stepper.advance(hurried, patience))
        if skipped := self._ledger.skipped:
            self.drops.add(Cause.SKIPPED_BEAT, ", ".join(skipped), max(skipped.values()))
            skipped.clear()

    def shed(self, keep: int) -> None:
        """Skip the oldest steps, until at most `keep` messages wait."""
        if (before := self.backlog) > keep:
            while self.backlog > keep:
                self.stepper.skip()
            self.drops.add(Cause.OVERLOAD, "the queue", before - self.backlog)

    def finish(self) -> None:
        """No more data will come, so nothing need wait."""
        self._referee.decide(NEVER)
        self._flush()

    def _flush(self) -> None:
        while self.backlog:
            self.step()
        self.stepper.catch_up()
        if self.stepper.reporter.late_faults and self.stepper.parts.started:  # none will follow
            self._emit(self.stepper.advance())

    def _restart(self) -> None:
        """The learned model is kept. The state and the inputs cannot be."""
        self._flush()
        self.stepper.reset({})
        self.stepper.forget_time()
        self.clock_jumps += 1
