"""Takes the steps that the ledger holds, and goes back once when the data of past ones change."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, Protocol

from ..arithmetic.interval import Box, Interval
from ..model.settings import Settings
from ..model.types import Model
from ..policy.mesh import MeshSlopes
from ..proof.belief import StepData
from ..proof.choices import HasTime, always, never
from ..proof.system import System
from ..timing.ledger import Ledger
from ..timing.timeline import NEVER, SECOND, Span
from .deadline import Deadline
from .estimate import Estimate, Findings
from .forecast import Forecast, Promise
from .given_bounds import starting_box
from .parts import Memories, Parts
from .report import Reporter, Result

_REACH, _FEWEST_KEPT, _MOST_KEPT = 2 * SECOND, 256, 4096  # the steps that can be taken again


class StepTaker(Protocol):
    """What is given the steps. `Parts` estimates from them, and says what each member means."""

    memory: Any

    @property
    def started(self) -> bool: ...

    def restart(self) -> None: ...

    def reset(self, box: Box, /) -> None: ...

    def step(self, stamp: int, steps: Iterable[StepData], has_time: HasTime, /) -> Findings: ...


class _Record(NamedTuple):
    span: Span
    before: tuple[Span | None, Memories]  # the step before, and what was known there
    hurried: bool
    result: Result


class Stepper:
    def __init__(
        self,
        model: Model,
        settings: Settings,
        clock: Callable[[], float],
        corrects: bool = False,
        parts: StepTaker | None = None,
    ) -> None:
        """`parts` is given the steps in place of the observer's own."""
        settings.check_size(len(model.estimated))
        self.model, self.settings, self.system = model, settings, System(model, MeshSlopes)
        self.parts = Parts(self.system, settings)
        self._taker: StepTaker = parts or self.parts
        self.learner, self.reporter = self.parts.learner, Reporter(self.system)
        self.ledger = Ledger(self.system, corrects)
        self.timeline, self._forecast = self.ledger.timeline, Forecast(self.system, self.ledger)
        self._clock, self._corrects = clock, corrects
        self._reach = max(_REACH, round(2 * max(settings.max_latency, settings.max_delay) * SECOND))
        self._records: deque[_Record] = deque()
        self._has_initial = any(each.initial != each.range for each in model.estimated)

    @property
    def place(self) -> int | None:
        """Of the last step."""
        return self.ledger.last and self.timeline.place(self.ledger.last[1])

    def forget_time(self) -> None:
        """The next step may have any stamp, so no input is held."""
        self.ledger.clear()
        self.learner.settle()

    def advance(self, hurried: bool = False) -> Estimate:
        """Take the next step that waits. If none does, report the last one as it is by now."""
        ledger, records = self.ledger, self._records
        if span := ledger.next_span():
            for track in ledger.inputs.values():
                track.reach(span[1])
        if self.catch_up(hurried):
            span = ledger.next_span()
        if span:
            oldest = self._step(span, hurried).stamp - self._reach
            while len(records) > (_FEWEST_KEPT if records[0].result.stamp < oldest else _MOST_KEPT):
                ledger.forget_before(records.popleft().span[2])
        return self.reporter.report(records[-1].result)

    def _step(self, span: Span, hurried: bool) -> Result:
        parts = self._taker
        before = self.ledger.last, parts.memory
        stamp, steps, outputs, restarts = self.ledger.take(span, parts.started)
        if restarts:
            parts.restart()
        deadline = self.settings.time_budget and Deadline(self._clock, self.settings.time_budget)
        findings = parts.step(stamp, steps, never if hurried else deadline or always)
        if deadline and deadline.passed:
            self.reporter.over_budget = True
        result = Result(stamp, findings, outputs)
        self._records.append(_Record(span, before, hurried, result))
        return result

    def catch_up(self, hurried: bool = False) -> bool:
        """Take again, as thoroughly as before, every step from the first whose data changed."""
        ledger, records, revision = self.ledger, self._records, self.ledger.revision
        since, suspected, misled = revision.changed, revision.suspected, revision.misled
        revision.changed = revision.suspected = revision.misled = NEVER
        if since >= (passed := ledger.passed) and misled == NEVER:
            return False
        is_first_kept = self._has_initial and records and not records[0].before[0]
        if is_first_kept and self.timeline.origin < records[0].span[1]:
            misled = min(misled, self.timeline.origin)  # the starting box was of an earlier time
        if (wrong := min(suspected, misled)) < passed:  # or else their samples still hold
            self.learner.forget_since(self.timeline.span(wrong)[0])
        if misled < NEVER:
            self.reporter.withdrawn_for = self.settings.recover_after - 1
            if misled < ledger.floor:
                self._restart()
        undone: dict[Span, _Record] = {}
        while records and since < ledger.passed:
            record = records.pop()
            undone[record.span], (last, self._taker.memory) = record, record.before
            ledger.move_to(last)
        self.learner.rewind(ledger.passed, sum(bool(r.result.outputs) for r in undone.values()))
        while ledger.passed < passed and (span := ledger.next_span()):
            old = undone.get(span)
            result = self._step(span, old.hurried if old else hurried)
            if not self._corrects and self.reporter.note_retaken(result, old and old.result):
                self.learner.forget_since(result.stamp)  # no sample is taken from around a fault
        return True

    def predict(self, stamp: int, inputs: Mapping[str, Promise] | None = None) -> Estimate:
        """Bounds at a later stamp, for any inputs in their ranges or as promised."""
        self.catch_up()
        now = self._records[-1].result if self._records else None
        result = self._forecast.at(self.parts, now, stamp, inputs or {})
        return Estimate(self.system, *result, withdrawn=self.reporter.withdrawn_for > 0)

    def _restart(self) -> None:
        """The next step starts from the ranges. Time and the held inputs go on."""
        self._taker.restart()
        self._records.clear()
        self.ledger.forget_before(self.ledger.passed)

    def skip(self) -> None:
        """Pass over the next step, for which there is no time, at the price of a restart."""
        self.ledger.move_to(self.ledger.next_span())
        self._restart()

    def reset(self, bounds: Mapping[str, Interval]) -> None:
        """The next step starts from `bounds`, and from the range of each variable not in it."""
        box = starting_box(self.system, bounds)
        self._restart()
        self.catch_up()
        self._taker.reset(box)
        self._has_initial = bool(bounds)
        self.reporter = Reporter(self.system)
        self.learner.drop_waiting()
