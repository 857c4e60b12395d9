"""A model's independent parts, each with its own horizon, learning, blame and recovery."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..arithmetic.interval import Box
from ..model.settings import Settings
from ..proof.belief import Belief, StepData
from ..proof.choices import HasTime, always
from ..proof.keyframes.together import together
from ..proof.learned.window import Window
from ..proof.partition import parts_of
from ..proof.system import System
from .best.kalman import Guess, KalmanFilter
from .derived import DerivedBounds
from .estimate import Findings, Verdict
from .faults.supervisor import Memory, Supervisor
from .learner import Learner, Learners
from .step_errors import require_provable

Memories = tuple[tuple[Memory, Guess | None], ...]

_BYTES_FOR_A_VARIABLE = 700  # of Python's own objects


class Parts:
    """Putting back an earlier `memory` undoes steps, all but what `learner` has taken from them."""

    def __init__(self, system: System, settings: Settings) -> None:
        if system.model.has_rates:
            require_provable(system.model)
        self._system = system
        self._parts = parts_of(system)
        self._learners = [Learner(part.system, settings) for part in self._parts]
        self._supervisors = [
            Supervisor(part.system, settings, learner)
            for part, learner in zip(self._parts, self._learners, strict=True)
        ]
        self._pairs = list(zip(self._parts, self._supervisors, strict=True))
        self._filters = [KalmanFilter(part.system) for part in self._parts]
        self._guesses: list[Guess | None] = [None] * len(self._parts)
        self._derived = DerivedBounds(system, self._parts, settings) if system.derived else None
        self.learner = Learners(self._learners, [each.unknown.name for each in system.learned])

    @property
    def memory(self) -> Memories:
        return tuple(zip([each.memory for each in self._supervisors], self._guesses, strict=True))

    @memory.setter
    def memory(self, memories: Memories) -> None:
        for index, supervisor in enumerate(self._supervisors):
            supervisor.memory, self._guesses[index] = memories[index]

    def size(self) -> int:
        """About how many bytes `memory` holds."""
        beliefs = (belief for each in self._supervisors for belief in each.beliefs)
        return sum(map(_size_of, beliefs))

    @property
    def started(self) -> bool:
        """False at first, and after `reset` or `restart`: the next step has none before it."""
        return any(supervisor.started for supervisor in self._supervisors)

    def restart(self) -> None:
        """Forget the state, but not the faults: the next step starts from the ranges."""
        for supervisor in self._supervisors:
            supervisor.restart()

    def reset(self, box: Box) -> None:
        """Forget the faults too: the next step starts from this box of states and unknowns."""
        for part, supervisor in self._pairs:
            supervisor.memory = Memory(part.system.starting_box([box[i] for i in part.estimated]))
        self._guesses = [None] * len(self._parts)

    def step(self, stamp: int, steps: Iterable[StepData], has_time: HasTime) -> Findings:
        """Take the steps that lead to `stamp`. A fault on the way is reported at their end."""
        verdicts: list[Verdict] = []
        for data in steps:
            earlier, verdicts, shares, works, go_on = verdicts, [], [], [], []
            for part, supervisor in self._pairs:
                shares.append(share := part.share_of(data))
                works.append(supervisor.attempt(share, has_time))
                go_on.append(supervisor.started)
            for index, belief in enumerate(together(works)):
                verdicts.append(
                    self._supervisors[index].step(stamp, shares[index], belief, has_time)
                )
            guesses = self._follow([[share] for share in shares], verdicts, go_on)
            if earlier:
                verdicts = list(map(_with_fault_of, earlier, verdicts))
        return self._findings(verdicts, data, guesses, has_time)

    def foresee(self, steps: Iterable[StepData]) -> Findings:
        """Take at least one step with no reading. Put `memory` back afterwards."""
        future, go_on = list(steps), [supervisor.started for supervisor in self._supervisors]
        shares = [list(map(part.share_of, future)) for part in self._parts]
        verdicts = list(map(Supervisor.foresee, self._supervisors, shares))
        return self._findings(verdicts, future[-1], self._follow(shares, verdicts, go_on), always)

    def _findings(
        self, verdicts: list[Verdict], data: StepData, guesses: list[Guess], has_time: HasTime
    ) -> Findings:
        """They hold no keyframes, so that estimates which a program keeps stay small."""
        derived = self._derived(verdicts, data, has_time) if self._derived else ()
        for index, (box, full, *rest) in enumerate(verdicts):
            judged = Belief(full.data, full.box, prior=full.prior, outliers=full.outliers)
            verdicts[index] = Verdict._make((box, judged, *rest))
        return Findings(self._parts, verdicts, data, guesses, derived)

    @np.errstate(all="ignore")
    def _follow(
        self, steps: list[list[StepData]], verdicts: list[Verdict], go_on: list[bool]
    ) -> list[Guess]:
        """Take each filter through the steps that led to its verdict. Nothing is passed back."""
        guesses = []
        for index, verdict in enumerate(verdicts):
            kalman, guess, box = self._filters[index], self._guesses[index], verdict.box
            if guess and go_on[index]:
                # The box after a restart is far off, and would drag what the filter rightly kept.
                within = verdict.judged.box if verdict.restarted else box
                guess = kalman.follow(guess, steps[index], verdict.judged, within, verdict.ignored)
            if not (guess and go_on[index]) or verdict.restarted:
                guess = kalman.start(guess, steps[index][-1], box)
            guesses.append(guess)
        self._guesses = [*guesses]
        return guesses

    def windows_with_boxes(self) -> Iterator[tuple[Window, Box]]:
        """Each window, with the present box of its part, which `window.variables` points into."""
        boxes = {
            window: supervisor.box
            for learner, supervisor in zip(self._learners, self._supervisors, strict=True)
            for window in learner.windows
        }
        return ((window, boxes[window]) for window in self.learner.windows)


def _size_of(belief: Belief) -> int:
    size = _BYTES_FOR_A_VARIABLE * len(belief.box) + sum(map(_size_of, belief.sectors))
    if past := belief.past:
        size += len(past.keyframes) * past.keyframes[-1].rows.nbytes
        for relation in (past.since, *(keyframe.relation for keyframe in past.keyframes)):
            size += relation.matrix.nbytes if relation else 0
    return size


def _with_fault_of(earlier: Verdict, verdict: Verdict) -> Verdict:
    if earlier.fault and not verdict.fault:
        return verdict._replace(fault=earlier.fault, status=verdict.status or earlier.status)
    return verdict
