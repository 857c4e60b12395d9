"""A model's independent parts, each with its own horizon, learning, blame and recovery."""

from collections.abc import Iterable, Iterator

from ..arithmetic.interval import Box
from ..model.settings import Settings
from ..proof.belief import StepData
from ..proof.choices import HasTime
from ..proof.learned.window import Window
from ..proof.partition import parts_of
from ..proof.system import System
from .estimate import Findings, Status, Verdict
from .faults.supervisor import Memory, Supervisor
from .learner import Learner, Learners

Memories = tuple[Memory, ...]


class Parts:
    """Putting back an earlier `memory` undoes steps, all but what `learner` has taken from them."""

    def __init__(self, system: System, settings: Settings) -> None:
        self._system = system
        self._parts = parts_of(system)
        self._learners = [Learner(part.system, settings) for part in self._parts]
        self._supervisors = [
            Supervisor(part.system, settings, learner)
            for part, learner in zip(self._parts, self._learners, strict=True)
        ]
        self._pairs = list(zip(self._parts, self._supervisors, strict=True))
        self.learner = Learners(self._learners, [each.unknown.name for each in system.learned])

    @property
    def memory(self) -> Memories:
        return tuple([supervisor.memory for supervisor in self._supervisors])

    @memory.setter
    def memory(self, memories: Memories) -> None:
        for supervisor, memory in zip(self._supervisors, memories, strict=True):
            supervisor.memory = memory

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

    def step(self, stamp: int, steps: Iterable[StepData], has_time: HasTime) -> Findings:
        """Take the steps that lead to `stamp`. A fault on the way is reported at their end."""
        verdicts: list[Verdict] = []
        for data in steps:
            earlier = verdicts
            verdicts = [
                each.step(stamp, part.share_of(data), has_time) for part, each in self._pairs
            ]
            if earlier:
                verdicts = list(map(_with_fault_of, earlier, verdicts))
        return Findings(self._parts, verdicts, data)

    def foresee(self, steps: Iterable[StepData]) -> Findings:
        """Take at least one step with no reading. Put `memory` back afterwards."""
        future = list(steps)
        verdicts = [each.foresee(list(map(part.share_of, future))) for part, each in self._pairs]
        return Findings(self._parts, verdicts, future[-1])

    def windows_with_boxes(self) -> Iterator[tuple[Window, Box]]:
        """Each window, with the present box of its part, which `window.variables` points into."""
        boxes = {
            window: supervisor.box
            for learner, supervisor in zip(self._learners, self._supervisors, strict=True)
            for window in learner.windows
        }
        return ((window, boxes[window]) for window in self.learner.windows)


def _with_fault_of(earlier: Verdict, verdict: Verdict) -> Verdict:
    if earlier.fault and not verdict.fault:
        return verdict._replace(fault=earlier.fault, status=verdict.status or Status.FAULT)
    return verdict
