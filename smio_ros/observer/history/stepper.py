"""Takes the steps that the ledger holds, and goes back once when the data of past ones change."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ...arithmetic.interval import Interval
from ...model.settings import Settings
from ...model.types import Model
from ..abstraction.solver import always, never
from ..abstraction.system import System
from ..deadline import Deadline
from ..faults.estimate import Estimate, Findings
from ..faults.parts import Memories, Parts
from ..given_bounds import starting_box
from .forecast import Forecast, Promise
from .late_fault import AfterLateFault
from .ledger import Ledger
from .step_data import StepReader
from .timeline import LONGEST_BRIDGE, NEVER, SECOND

# Steps can be taken again for this long, within these counts.
_REACH, _FEWEST_KEPT, _MOST_KEPT = 2 * SECOND, 256, 4096
_SETTLING = 50  # steps run from the ranges at the end of a gap too long to bridge


class _Record(NamedTuple):
    place: int
    last_place: int | None
    memory: Memories  # before the step
    hurried: bool
    stamp: int
    findings: Findings
    outputs: Mapping[str, float]


class Stepper:
    def __init__(
        self, model: Model, settings: Settings, clock: Callable[[], float], corrects: bool = False
    ) -> None:
        settings.check_size(len(model.estimated))
        self.model, self.settings, self.system = model, settings, System(model)
        self.parts = Parts(self.system, settings)
        self.learner = self.parts.learner
        self.latency = round(
            max(getattr(settings, "max_latency", 0.45), 2 * settings.max_delay) * SECOND
        )
        self._clock, self._corrects = clock, corrects
        self._records: deque[_Record] = deque()
        # What the user is owed is not part of what going back undoes.
        self._withdrawn_for = 0  # estimates
        self._over_budget = False
        self.late_faults: list[Estimate] = []
        self.forget_time()

    def forget_time(self) -> None:
        """The next step may have any stamp, so no input is held."""
        self.place: int | None = None  # of the last step
        self.ledger = Ledger(self.system, self._corrects)
        self.timeline, self.reader = self.ledger.timeline, StepReader(self.system, self.ledger)
        self._forecast = Forecast(self.system, self.ledger)
        self.learner.settle()

    def advance(self, hurried: bool = False) -> Estimate:
        """Take the next step that waits. If none does, report the last one as it is by now."""
        self.catch_up(hurried)
        if self.ledger.stamps[-1] >= self.ledger.passed:
            self._step(hurried)
            self._forget_old_steps()
        told = *self._records[-1][4:], self._over_budget, self._withdrawn_for > 0
        self._over_budget, self._withdrawn_for = False, max(0, self._withdrawn_for - 1)
        late, self.late_faults = self.late_faults, []
        return AfterLateFault(late, self.system, *told) if late else Estimate(self.system, *told)

    def _step(self, hurried: bool) -> None:
        ledger, timeline, parts = self.ledger, self.timeline, self.parts
        stamp, memory = ledger.stamps[ledger.head], parts.memory
        place, start = timeline.place(stamp), self.place if parts.started else None
        if start is not None and (count := timeline.steps_between(start, place)) > LONGEST_BRIDGE:
            parts.restart()
            start = place - (place - start) * _SETTLING // count
        steps, outputs = self.reader.read(start, place)
        budget = self.settings.time_budget
        deadline = Deadline(self._clock, budget) if budget else None
        findings = parts.step(stamp, steps, never if hurried else deadline or always)
        self._over_budget |= bool(deadline and deadline.passed)
        self._records.append(_Record(place, self.place, memory, hurried, stamp, findings, outputs))
        self.place, ledger.passed = place, timeline.opening(place + 1)

    def catch_up(self, hurried: bool = False) -> None:
        """Take again, as thoroughly as before, every step from the first whose data changed."""
        ledger, records = self.ledger, self._records
        since, misled, passed = ledger.changed, ledger.misled, ledger.passed
        ledger.changed = ledger.misled = NEVER
        if misled < NEVER:
            self.learner.forget_since(misled)
            self._withdrawn_for = self.settings.recover_after - 1
            if misled < ledger.floor:
                self._restart()
        if since >= passed or not records:
            return
        undone: dict[int, _Record] = {}
        while records and records[-1].place >= self.timeline.place(since):
            record = records.pop()
            undone[record.place] = record
        self.place, self.parts.memory = record.last_place, record.memory
        ledger.passed = -NEVER if self.place is None else self.timeline.opening(self.place + 1)
        self.learner.rewind(ledger.passed, sum(bool(each.outputs) for each in undone.values()))
        while ledger.passed < passed:
            old = undone.get(self.timeline.place(ledger.stamps[ledger.head]))
            self._step(old.hurried if old else hurried)
            if (new := self._fault_of(records[-1])) and not self._corrects:
                told = old and self._fault_of(old)
                if not (told and {*new.implicated} <= {*told.implicated}):
                    self.late_faults.append(new)
                    self.learner.forget_since(new.stamp)  # no sample is taken around a fault

    def _fault_of(self, record: _Record) -> Estimate | None:
        faulty = any(verdict.fault for verdict in record.findings.verdicts)
        return Estimate(self.system, *record[4:]) if faulty else None

    def _forget_old_steps(self) -> None:
        records = self._records
        if len(records) >= _FEWEST_KEPT + 32 and len(records) % 32 == 0:
            oldest = records[-1].stamp - max(_REACH, 2 * self.latency)
            while len(records) > (_FEWEST_KEPT if records[0].stamp < oldest else _MOST_KEPT):
                self.ledger.forget_before(records.popleft().place)

    def predict(self, stamp: int, inputs: Mapping[str, Promise] | None = None) -> Estimate:
        """Bounds at a later stamp, for any inputs in their ranges or as promised."""
        self.catch_up()
        now = self._records[-1] if self._records else None
        stamp = max(stamp, now.stamp) if now else stamp
        findings = self._forecast.at(self.parts, now and now[4:6], stamp, inputs or {})
        return Estimate(self.system, stamp, findings, {}, withdrawn=self._withdrawn_for > 0)

    def _restart(self) -> None:
        """The next step starts from the ranges. Time and the held inputs go on."""
        self.parts.restart()
        self._records.clear()
        if self.place is not None:
            self.ledger.forget_before(self.place)

    def skip(self) -> None:
        """Pass over the next step, for which there is no time, at the price of a restart."""
        self.place = self.timeline.place(self.ledger.stamps[self.ledger.head])
        self.ledger.passed = self.timeline.opening(self.place + 1)
        self._restart()

    def reset(self, bounds: Mapping[str, Interval]) -> None:
        """The next step starts from `bounds`, and from the range of each variable not in it."""
        box = starting_box(self.system, bounds)
        self._restart()
        self.catch_up()
        self.parts.reset(box)
        self._withdrawn_for, self.late_faults = 0, []
        self.learner.drop_waiting()
