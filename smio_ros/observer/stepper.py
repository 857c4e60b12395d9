"""Takes the steps that the ledger holds, and takes past ones again when their data change.

Going back has a share of the steps, so late data are gathered until it can be afforded. If it
cannot be finished at once, the history is left behind, and catches up a little at each step.
Meanwhile the estimates come from a stand-in: the history as it was, carried on without the late
data. Leaving out a reading only widens a bound, so both are sound. Outliers need more care, which
`_miscounted` takes. A wrong input never waits.
"""

from collections.abc import Callable, Iterable, Mapping
from math import inf
from typing import Any, Protocol

from ..arithmetic.interval import Box, Interval
from ..model.settings import Settings
from ..model.types import Model
from ..policy.mesh import MeshSlopes
from ..proof.belief import StepData
from ..proof.choices import HasTime
from ..proof.system import System
from ..timing.ledger import Ledger
from ..timing.timeline import NEVER, SECOND, Span
from .deadline import Deadline
from .estimate import Estimate, Findings
from .forecast import Forecast, Promise
from .given_bounds import starting_box
from .history import History
from .parts import Parts
from .report import Reporter, Result

_REACH = 2 * SECOND  # the steps that can be taken again
_SHARE, _MOST_SAVED = 3, 768  # steps that may be taken again: for each new one, and saved up
_LEAST = 2  # that are with each new one, whatever the time, or the history would never catch up
_SHALLOW = 4  # steps that a stand-in mends whatever the time


class StepTaker(Protocol):
    """What is given the steps. `Parts` estimates from them, and says what each member means."""

    memory: Any

    @property
    def started(self) -> bool: ...

    def restart(self) -> None: ...

    def reset(self, box: Box, /) -> None: ...

    def step(self, stamp: int, steps: Iterable[StepData], has_time: HasTime, /) -> Findings: ...


class Stepper:
    """Between calls, the ledger and the parts are at the present step."""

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
        self._has_initial = any(each.initial != each.range for each in model.estimated)
        self._credit = _MOST_SAVED
        self._begin()

    def _begin(self) -> None:
        """From where the ledger and the parts are now, with no way back."""
        self._history = self._present = History(self.ledger.last, self._taker.memory, self._reach)
        self._gathered = NEVER  # the first change that the history has passed without using

    @property
    def place(self) -> int | None:
        """Of the last step."""
        return self.ledger.last and self.timeline.place(self.ledger.last[1])

    @property
    def is_behind(self) -> bool:
        """Whether late data wait to be used."""
        return self._present is not self._history or self._gathered < NEVER

    def forget_time(self) -> None:
        """The next step may have any stamp, so no input is held."""
        self.ledger.clear()
        self.learner.settle()
        self._begin()

    def advance(self, hurried: bool = False, patience: float = inf) -> Estimate:
        """Take the next step that waits. If none does, report the last one as it is by now."""
        ledger, deadline = self.ledger, self._deadline(patience, hurried)
        if span := ledger.next_span():
            self._credit = min(self._credit + _SHARE, _MOST_SAVED)
            for track in ledger.inputs.values():
                track.reach(span[1])
        if self._go_back(deadline, _LEAST):
            span = ledger.next_span()
        history, present = self._history, self._present
        if span:
            self.reporter.note_taken(span[1], self._step(present, span, deadline.has_time))
            if present is not history:
                present.forget(NEVER)
            floor = history.forget(self._gathered)
            ledger.forget_before(floor, needed=min(history.earliest, present.earliest))
        assert present.result
        return self.reporter.report(present.result, deadline.passed, self.is_behind)

    def _deadline(self, patience: float, hurried: bool = False) -> Deadline:
        return Deadline(self._clock, self.settings.time_budget, patience, hurried)

    def _step(self, history: History, span: Span, has_time: HasTime) -> Result:
        parts = self._taker
        has_holes = history is not self._history or self._gathered < span[2]
        without = self._miscounted() if has_holes else ()
        stamp, steps, outputs, restarts = self.ledger.take(span, parts.started, without)
        if restarts:
            parts.restart()
        if history is self._history:
            findings = parts.step(stamp, steps, has_time)
        else:  # the history will come this way too, and learn in the right order
            with self.learner.deaf():
                findings = parts.step(stamp, steps, has_time)
        result = Result(stamp, findings, outputs)
        history.add(span, result, parts.memory, self.parts.size)
        return result

    def _miscounted(self) -> list[str]:
        """A group's outliers are limited among readings in a row. So once one of its readings is
        left out, the later ones must wait too, or two outliers could seem too close together."""
        groups = (group.outputs for group in self.system.outlier_groups)
        return [name for names in groups if self.ledger.late.intersection(names) for name in names]

    def use_late_data(self, patience: float) -> bool:
        """As far as the share and the time allow, so that the next step need not. Returns whether
        any step was taken."""
        credit = self._credit
        self._go_back(self._deadline(patience), least=0)
        return self._credit < credit

    def catch_up(self) -> None:
        """Use all late data now, however long that takes."""
        self._credit = NEVER
        while self._go_back(Deadline(self._clock, 0.0, inf), least=0):
            pass
        self._credit = _MOST_SAVED

    def _go_back(self, deadline: Deadline, least: int) -> bool:
        """Take steps again as far as the share allows. False if there were none to take."""
        revision, passed = self.ledger.revision, self.ledger.passed
        if revision.changed >= passed and revision.misled == NEVER and not self.is_behind:
            revision.changed = revision.suspected = NEVER
            return False
        since = unsound = self._read_revision()
        history = self._history
        if self._present is history:
            depth = history.steps_since(self._gathered)
            if depth <= self._credit or depth > _MOST_SAVED:  # or else it saves up
                since = min(since, self._gathered)
            if since >= passed:
                return False
            self._present = history.copy()
        self._rewind(since)
        in_time = deadline.is_early if unsound < passed else deadline.is_patient
        if self._retake(history, passed, least, self._credit, in_time, deadline.has_time):
            self._present = history
            if not self.is_behind:
                self.ledger.late.clear()
        else:
            self._mend_stand_in(unsound, deadline)
        self._move_to(self._present)
        return True

    def _read_revision(self) -> int:
        """Gathers what has changed. Returns the first stamp at which a step may have been wrong."""
        ledger, revision, origin = self.ledger, self.ledger.revision, self.timeline.origin
        since, suspected, misled = revision.changed, revision.suspected, revision.misled
        revision.changed = revision.suspected = revision.misled = NEVER
        starts_earlier = (first := self._history.first) and origin < first[1]
        if starts_earlier and self._has_initial:
            misled = min(misled, origin)  # the starting box was of an earlier time
        if (wrong := min(suspected, misled)) < ledger.passed:  # or else their samples still hold
            self.learner.forget_since(start := self.timeline.span(wrong)[0])
            self.reporter.forget_since(start)
        if misled < NEVER:
            self.reporter.withdrawn_for = self.settings.recover_after - 1
            if misled < ledger.floor:
                self._restart()
                return NEVER
        if since < self._history.passed:
            self._gathered = min(self._gathered, since)
        if self._corrects and since < ledger.passed and not ledger.next_span():
            wrong = min(wrong, ledger.passed - 1)  # its readings have been replaced
        return min(wrong, origin) if starts_earlier else wrong  # the ticks have moved

    def _rewind(self, since: int) -> None:
        if since < self._history.passed:
            read = self._history.rewind(since)
            self.learner.rewind(self._history.passed, read)
        if self._gathered >= min(since, self._history.passed):
            self._gathered = NEVER

    def _mend_stand_in(self, unsound: int, deadline: Deadline) -> None:
        """Its steps from a stamp on may have been wrong. If there is no time to take them again,
        it starts from the ranges, which costs width until the history has caught up."""
        stand_in, last, memory = self._present, self._present.last, self._present.memory
        if not (last and unsound < last[2]):
            return
        least = _SHALLOW if stand_in.steps_since(unsound) <= _SHALLOW else 0
        stand_in.rewind(unsound)
        may_borrow, times = self._credit > -_MOST_SAVED, (deadline.is_early, deadline.has_time)
        if not (may_borrow and self._retake(stand_in, last[2], least, NEVER, *times)):
            self._taker.memory = memory
            self._taker.restart()
            self._present = History((last[0],) * 3, self._taker.memory, self._reach)
            self._retake(self._present, last[2], NEVER, NEVER, *times)

    def _retake(
        self, history: History, end: int, least: int, most: int, in_time: HasTime, has_time: HasTime
    ) -> bool:
        """Whether it has come to `end`, in so many steps, all `in_time` but for the `least`."""
        self._move_to(history)
        taken = 0
        while history.passed < end and (span := self.ledger.next_span()):
            if taken >= least and not (taken < most and in_time()):
                return False
            taken, self._credit = taken + 1, self._credit - 1
            with self.learner.before(span[0]):
                result = self._step(history, span, has_time)
            if not self._corrects and self.reporter.note_retaken(span[1], result):
                self.learner.forget_since(result.stamp)  # no sample is taken from around a fault
        return True

    def _move_to(self, history: History) -> None:
        self.ledger.move_to(history.last)
        self._taker.memory = history.memory

    def predict(
        self, stamp: int, inputs: Mapping[str, Promise] | None = None, patience: float = inf
    ) -> Estimate:
        """Bounds at a later stamp, for any inputs in their ranges or as promised."""
        self.use_late_data(patience)
        result = self._forecast.at(self.parts, self._present.result, stamp, inputs or {})
        return Estimate(self.system, *result, withdrawn=self.reporter.withdrawn_for > 0)

    def _restart(self) -> None:
        """The next step starts from the ranges. Time and the held inputs go on."""
        self._taker.restart()
        self._begin()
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
        self._begin()
        self._has_initial = bool(bounds)
        self.reporter = Reporter(self.system)
        self.learner.drop_waiting()
