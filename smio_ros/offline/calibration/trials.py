"""Running candidate bounds over the logs, which are read once and kept."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...model.loader import model_from_text
from ...model.settings import Settings
from ...model.types import Model
from ...observer.abstraction.solver import Array
from ...observer.history.stepper import Stepper
from ...observer.learning.envelope import Envelope
from ...stream.drops import Drops
from ..log import Record
from ..replay import Scored, replay
from ..summary import Summary
from .bounds import Bound, rewritten


class KeptLog(NamedTuple):
    path: str
    topics: Collection[str]
    records: list[Record]

    def replayed(self, stepper: Stepper) -> Iterator[Scored]:
        return replay(stepper, self.records, self.topics, Drops(lambda *_: None))


class Result(NamedTuple):
    objections: list[str]  # where the logs contradict the bounds
    widths: Array  # mean, if there is no objection


def new_stepper(model: Model, settings: Settings) -> Stepper:
    return Stepper(model, settings.overridden(time_budget=0), time.perf_counter)


class Trials:
    def __init__(
        self,
        model: Model,
        bounds: Mapping[str, Bound],
        logs: Sequence[KeptLog],
        progress: Callable[[str], None],
    ) -> None:
        self._model = model
        self._bounds = bounds
        self._logs = logs
        self._progress = progress
        self.count = 0

    def run(self, purpose: str, margin: float = 1.0, most_objections: int = 1) -> Result:
        """The logs in turn, with one learned model, so that they must agree with each other."""
        self.count += 1
        model = model_from_text(rewritten(self._model.text, self._bounds, margin), self._model.path)
        summary, objections = Summary(model), []
        learned: dict[str, Envelope] = {}
        for log in self._logs:
            stepper = new_stepper(model, model.settings)
            stepper.learner.adopt(learned)
            quiet_until = 0
            for step, (estimate, truth) in enumerate(log.replayed(stepper)):
                self._progress(f"trial {self.count} ({purpose}): {log.path}, step {step}")
                summary.add(estimate, {})
                missed = [f"true_{name}" for name in summary.missed(estimate, truth)]
                if (estimate.fault or missed) and step >= quiet_until:
                    names = ", ".join([*estimate.implicated, *missed]) or "the dynamics"
                    objections.append(f"{log.path} at time {estimate.time} ({names})")
                    if len(objections) == most_objections:
                        return Result(objections, np.array(summary.mean_widths))
                    quiet_until = step + model.settings.recover_after
            learned = stepper.learner.envelopes()
        return Result(objections, np.array(summary.mean_widths))
