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
from ..timing.timeline import LONGEST_BRIDGE, NEVER, SECOND
from .deadline import Deadline
from .estimate import Estimate, Findings
from .forecast import Forecast, Promise
from .given_bounds import starting_box
from .parts import Memories, Parts
from .report import Reporter, Result

_REACH, _FEWEST_KEPT, _MOST_KEPT = 2 * SECOND, 256, 4096  # the steps that can be taken again
_SETTLING = 50  # steps run from the ranges at the end of a gap too long to bridge


class StepTaker(Protocol):
    """What is given the steps. `Parts` estimates from them, and says what each member means."""

    memory: Any

    @property
    def started(self) -> bool: ...

    def restart(self) -> None: ...

    def reset(self, box: Box, /) -> None: ...

    def step(self, stamp: int, steps: Iterable[StepData], has_time: HasTime, /) -> Findings: ...


class _Record(NamedTuple):
    before: tuple[int | None, int, Memories]  # the place, the stamps passed, and what was known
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
        self.parts, self._given = Parts(self.system, settings), parts
        self.learner, self.reporter = self.parts.learner, Reporter(self.system)
        self.latency = round(max(settings.max_latency, settings.max_delay) * SECOND)
        self._clock, self._corrects, self._reach = clock, corrects, max(_REACH, 2 * self.latency)
        self._records: deque[_Record] = deque()
        self.forget_time()

    @property
    def _taker(self) -> StepTaker:
        return self._given or self.parts

    def forget_time(self) -> None:
        """The next step may have any stamp, so no input is held."""
        self.place: int | None = None  # of the last step
        self.ledger = ledger = Ledger(self.system, self._corrects)
        self.timeline, self._forecast = ledger.timeline, Forecast(self.system, ledger)
        self.learner.settle()

    def advance(self, hurried: bool = False) -> Estimate:
        """Take the next step that waits. If none does, report the last one as it is by now."""
        ledger, records = self.ledger, self._records
        self.catch_up(hurried)
        if ledger.stamps[-1] >= ledger.passed:
            oldest = self._step(hurried).stamp - self._reach
            while len(records) > (_FEWEST_KEPT if records[0].result.stamp < oldest else _MOST_KEPT):
                records.popleft()
                ledger.forget_before(records[0].before[1])
        return self.reporter.report(records[-1].result)

    def _step(self, hurried: bool) -> Result:
        ledger, timeline, parts = self.ledger, self.timeline, self._taker
        stamp, before = ledger.next_stamp(), (self.place, ledger.passed, parts.memory)
        place, start = timeline.place(stamp), self.place if parts.started else None
        if start is not None and (count := timeline.steps_between(start, place)) > LONGEST_BRIDGE:
            parts.restart()
            start = place - (place - start) * _SETTLING // count
        steps, outputs, ledger.passed = ledger.step_data(start, place)
        deadline = self.settings.time_budget and Deadline(self._clock, self.settings.time_budget)
        findings = parts.step(stamp, steps, never if hurried else deadline or always)
        if deadline and deadline.passed:
            self.reporter.over_budget = True
        self._records.append(_Record(before, hurried, result := Result(stamp, findings, outputs)))
        self.place = place
        return result

    def catch_up(self, hurried: bool = False) -> None:
        """Take again, as thoroughly as before, every step from the first whose data changed."""
        ledger, records, place = self.ledger, self._records, self.timeline.place
        since, misled, passed = ledger.changed, ledger.misled, ledger.passed
        ledger.changed = ledger.misled = NEVER
        if misled < NEVER:  # otherwise the steps only knew too little, and their samples hold
            self.learner.forget_since(misled)
            self.reporter.withdrawn_for = self.settings.recover_after - 1
            if misled < ledger.floor:
                self._restart()
        if since >= passed or not records:
            return
        undone: dict[int, _Record] = {}
        while records and since < ledger.passed:
            undone[place(records[-1].result.stamp)] = records[-1]
            self.place, ledger.passed, self._taker.memory = records.pop().before
        self.learner.rewind(ledger.passed, sum(bool(r.result.outputs) for r in undone.values()))
        while ledger.passed < passed:
            old = undone.get(place(ledger.next_stamp()))
            result = self._step(old.hurried if old else hurried)
            if not self._corrects and self.reporter.note_retaken(result, old and old.result):
                self.learner.forget_since(result.stamp)  # no sample is taken from around a fault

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
        self.place = self.timeline.place(self.ledger.next_stamp())
        self.ledger.passed = self.timeline.opening(self.place + 1)
        self._restart()

    def reset(self, bounds: Mapping[str, Interval]) -> None:
        """The next step starts from `bounds`, and from the range of each variable not in it."""
        box = starting_box(self.system, bounds)
        self._restart()
        self.catch_up()
        self._taker.reset(box)
        self.reporter = Reporter(self.system)
        self.learner.drop_waiting()
