"""Candidate bounds against the logs, through the real observer and the very text to be written."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..arithmetic.arrays import Array
from ..arithmetic.interval import TINY
from ..logs.replay import Scored
from ..model.loader import model_from_text
from ..model.types import Model
from ..observer.estimate import Fault
from ..proof.learned.envelope import Envelope
from ..reports.summary import Summary
from .steps import KeptLog, new_stepper


class Objection(NamedTuple):
    path: str
    place: str
    variables: set[str]  # of the parts that had a fault or a miss
    implicated: set[str]
    only_learned: bool


def replayed(model: Model, logs: Sequence[KeptLog]) -> Iterator[tuple[str, Scored]]:
    """The logs in turn, with one learned model, so that they must agree with each other."""
    learned: dict[str, Envelope] = {}
    for log in logs:
        stepper = new_stepper(model)
        stepper.learner.adopt(learned)
        yield from ((log.path, scored) for scored in log.replayed(stepper))
        learned = stepper.learner.envelopes()


@dataclass
class Trial:
    """A replay of a model file's text, up to its first fault or miss."""

    text: str
    widths: list[Array] = field(default_factory=list)  # of each estimate so far
    objection: Objection | None = None
    is_complete: bool = False

    def run(self, path: str, logs: Sequence[KeptLog], goes_on: Callable[[int], bool]) -> None:
        """`goes_on` is told the number of estimates so far."""
        model = model_from_text(self.text, path)
        summary = Summary(model)
        for log, (estimate, truth) in replayed(model, logs):
            if (missed := summary.missed(estimate, truth)) or estimate.fault:
                names = [*estimate.implicated, *(f"true_{name}" for name in missed)]
                faulty = compress(estimate.names, estimate.statuses if estimate.fault else ())
                self.objection = Objection(
                    log,
                    f"{log} at time {estimate.time} ({', '.join(names) or 'the dynamics'})",
                    {*missed, *faulty},
                    set(estimate.implicated),
                    estimate.fault is Fault.LEARNED_MODEL,
                )
                return
            self.widths.append((estimate.upper - estimate.lower)[: len(model.estimated)])
            if not goes_on(len(self.widths)):
                return
        self.is_complete = True

    def wider_than(self, other: "Trial") -> Array:
        """Of each variable, in the mean over the later two thirds of the steps that both took."""
        count = min(len(self.widths), len(other.widths))
        new, old = (np.mean(each.widths[count // 3 : count], axis=0) for each in (self, other))
        return np.asarray((new + TINY) / (old + TINY))
