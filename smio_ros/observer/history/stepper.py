"""Stamped data in, estimates out. It remembers recent steps, so that a late input can be mended."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ...arithmetic import angles
from ...arithmetic import interval as iv
from ...arithmetic.interval import Interval
from ...errors import SmioError, suggest
from ...model.settings import Settings
from ...model.types import Model
from ..abstraction.solver import HasTime, always, never
from ..abstraction.system import System
from ..faults.estimate import Estimate, Findings
from ..faults.parts import Memories, Parts
from .timeline import LONGEST_BRIDGE, NOTHING_HELD, Held, Inputs, Timeline, joined, usable

HISTORY = 256  # steps that can be taken again
_SETTLING = 50  # steps run from the ranges at the end of a gap too long to bridge


class _Record(NamedTuple):
    """A step's data, and what was known before it."""

    stamp: int
    inputs: Inputs
    outputs: Mapping[str, float]
    place: int
    last_place: int | None
    held: list[Held]
    memory: Memories


class _Deadline:
    def __init__(self, clock: Callable[[], float], budget: float) -> None:
        self._clock = clock
        self._end = clock() + budget
        self.passed = False

    def __call__(self) -> bool:
        self.passed = self.passed or self._clock() >= self._end
        return not self.passed


class Stepper:
    def __init__(self, model: Model, settings: Settings, clock: Callable[[], float]) -> None:
        self.model = model
        settings.check_size(len(model.estimated))
        self.settings = settings
        self.system = System(model)
        self.parts = Parts(self.system, settings)
        self.learner = self.parts.learner
        self.timeline = Timeline(self.system)
        self.place: int | None = None  # of the last step
        self._clock = clock
        self._withdrawn_for = 0  # estimates
        self._held = [NOTHING_HELD] * len(model.inputs)
        self._first_given: dict[str, int] = {}  # the place of each input's first value
        self._unrecorded: dict[str, int] = {}  # and of its last late one that changed no step
        self._history: deque[_Record] = deque(maxlen=HISTORY)
        self._input_index = {signal.name: index for index, signal in enumerate(model.inputs)}
        # These inputs act on the estimate of their own step, and not only on the next.
        self._immediate = {name for output in model.outputs for name in output.value.names}
        for unknown in model.unknowns:
            if unknown.static and unknown.lipschitz:
                self._immediate.update(unknown.lipschitz.arguments)

    def advance(
        self, stamp: int, inputs: Inputs, outputs: Mapping[str, float], hurried: bool = False
    ) -> Estimate:
        """Step to a stamp. At the last step's place, that step is taken again with more data."""
        budget = self.settings.time_budget
        deadline = _Deadline(self._clock, budget) if budget else None
        if self.timeline.place(stamp) == self.place and self._history:
            record = self._undo()
            stamp, inputs = record.stamp, joined(record.inputs, inputs)
            outputs = {**record.outputs, **outputs}
        findings = self._step(stamp, inputs, outputs, never if hurried else deadline or always)
        withdrawn, self._withdrawn_for = self._withdrawn_for > 0, max(0, self._withdrawn_for - 1)
        over_budget = bool(deadline and deadline.passed)
        return Estimate(self.system, stamp, findings, outputs, over_budget, withdrawn)

    def predict(self, stamp: int, inputs: Mapping[str, Interval] | None = None) -> Estimate:
        """Bounds at a later stamp, for any inputs in their ranges or as promised."""
        timeline, start = self.timeline, self.place if self.parts.started else None
        end = timeline.place(stamp)
        if start is not None:
            end = max(end, start + 1)
            if timeline.steps_between(start, end) > LONGEST_BRIDGE:
                raise SmioError("predict: that is too far ahead.")
        box = [(inputs or {}).get(signal.name, signal.range) for signal in self.model.inputs]
        steps = timeline.step_data(start, end, [NOTHING_HELD] * len(box), {}, {})
        findings = self.parts.foresee(data._replace(inputs=box) for data in steps)
        return Estimate(self.system, stamp, findings, {}, withdrawn=self._withdrawn_for > 0)

    def _step(
        self, stamp: int, inputs: Inputs, outputs: Mapping[str, float], has_time: HasTime
    ) -> Findings:
        timeline, parts = self.timeline, self.parts
        place, memory = timeline.enter(stamp), parts.memory
        self._history.append(_Record(stamp, inputs, outputs, place, self.place, self._held, memory))
        # After a restart there is only a box, and it is for this very step.
        start = self.place if parts.started else None
        count = 1 if start is None else timeline.steps_between(start, place)
        if start is not None and count > LONGEST_BRIDGE:
            parts.restart()
            start, count = place - (place - start) * _SETTLING // count, _SETTLING
        steps = timeline.step_data(start, place, self._held, inputs, outputs)
        findings = parts.step(stamp, steps, has_time)
        self._hold(place, inputs)
        return findings

    def _hold(self, place: int, inputs: Inputs) -> None:
        """StepData to a place, and hold the inputs given there unless newer ones are held."""
        self.place = place if self.place is None else max(place, self.place)
        self._held = self._held.copy()
        for name, values in inputs.items():
            index = self._input_index[name]
            self._first_given.setdefault(name, place)
            if self._held[index].place <= place:
                self._held[index] = Held(values[-1], place)

    def _undo(self) -> _Record:
        record = self._history.pop()
        self.place, self._held, self.parts.memory = record[4:]
        self.learner.forget_since(record.stamp)
        return record

    def amend(self, stamp: int, inputs: Inputs) -> None:
        """Take in inputs whose stamp has been passed. NaN says that one was lost from then on."""
        place = self.timeline.place(stamp)
        # Taking steps again would hold this value past a later one that is in no record.
        inputs = {
            name: (math.nan,) if place < self._unrecorded.get(name, place) else values
            for name, values in inputs.items()
        }
        later = [record for record in self._history if record.place > place]
        news: Inputs = {}
        if len(later) < len(self._history):
            holds = [*(record.held for record in later), self._held]
            news = {n: v for n, v in inputs.items() if self._is_news(holds, place, n, v)}
            if news:
                self._retake(stamp, news, len(later))
        else:
            self._amend_forgotten(stamp, inputs)
        for name in inputs.keys() - news.keys():
            self._unrecorded[name] = max(place, self._unrecorded.get(name, place))
        self._hold(place, inputs)

    def _is_news(
        self, holds: list[list[Held]], place: int, name: str, values: Sequence[float]
    ) -> bool:
        """Whether a step from `place` on assumed some other, older value."""
        index = self._input_index[name]
        older = {held[index] for held in holds if held[index].place <= place}
        assumed = (self.timeline.value_at(index, held, place) for held in older)
        return any(usable(old) and value != old for old in assumed for value in values)

    def _retake(self, stamp: int, inputs: Inputs, steps: int) -> None:
        later = [self._undo() for _ in range(steps)]
        outputs: Mapping[str, float] = {}
        misled = bool(later)
        if self.timeline.place(stamp) == self.place:
            record = self._undo()
            misled |= any(n in self._immediate and n not in record.inputs for n in inputs)
            stamp, inputs, outputs = record.stamp, joined(record.inputs, inputs), record.outputs
        self._step(stamp, inputs, outputs, never if later else always)
        for record in reversed(later):
            self._step(record.stamp, record.inputs, record.outputs, never)
        if misled:
            self._withdrawn_for = self.settings.recover_after - 1

    def _amend_forgotten(self, stamp: int, inputs: Inputs) -> None:
        """What was assumed that long ago is not known, unless the input had no value yet."""
        place = self.timeline.place(stamp)
        if any(self._first_given.get(name, math.inf) <= place for name in inputs):
            self.restart()
            self.learner.forget_since(stamp)
            self._withdrawn_for = self.settings.recover_after - 1

    def restart(self) -> None:
        """The next step starts from the ranges. Time and the held inputs go on."""
        self.parts.restart()
        self._history.clear()

    def skip(self, stamp: int, inputs: Inputs) -> None:
        """Pass over a step that there is no time for, at the price of a restart."""
        self.restart()
        self._hold(self.timeline.enter(stamp), inputs)

    def reset(self, bounds: Mapping[str, Interval]) -> None:
        """The next step starts from `bounds`, and from the range of each variable not in it."""
        box = self.system.starting_box(None)
        for name, side in bounds.items():
            if name not in self.system.names:
                hint = suggest(name, self.system.names, "states and unknowns")
                raise SmioError(f"reset: unknown name '{name}'. {hint}")
            index = self.system.names.index(name)
            wraps = index in self.system.wrapped
            if not (side[0] <= side[1] and (wraps or iv.overlap(side, box[index]))):
                raise SmioError(
                    f"reset: {name}: {list(side)} is reversed, or outside the range "
                    f"{list(box[index])}. Give lower, then upper."
                )
            box[index] = angles.centred(side) if wraps else iv.meet(box[index], side)
        self.parts.reset(box)
        self._withdrawn_for = 0
        self._history.clear()
        self.learner.drop_waiting()

    def forget_time(self) -> None:
        """The next step may have any stamp, so no input is held."""
        self.place = self.timeline.origin = None
        self._held = [NOTHING_HELD] * len(self._held)
        self._first_given.clear()
        self._unrecorded.clear()
        self.learner.settle()
