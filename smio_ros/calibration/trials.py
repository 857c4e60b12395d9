"""Candidate bounds against the logs, through the real observer and the very text to be written."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..arithmetic import interval as iv
from ..errors import SmioError
from ..logs.replay import Scored
from ..model.loader import model_from_text
from ..model.types import Model
from ..observer.estimate import Fault
from ..proof.learned.envelope import Envelope
from ..proof.partition import parts_of
from ..proof.system import System
from ..reports.summary import Summary
from .bounds import Bound, Bounds, Finding, Findings, scaled
from .rewriting import Rewriting
from .track import KeptLog, new_stepper

_GROWTH = (1.1, 1.1, 1.2, 1.3, 1.6, 2, 4, 8, 30, 1000)  # after each contradiction in a part
_FIRST_REPORT = 100  # steps
_REPORTS = 100  # of progress, in one trial


class Verified(NamedTuple):
    findings: Findings
    share: float  # of the logs, from their start, that did not contradict them
    forcing: tuple[str, ...] = ()  # the last places that did contradict narrower bounds
    widths: Sequence[float] = ()  # mean, once the share is 1


class Score(NamedTuple):
    steps: int
    faults: int
    misses: int
    true_values: int


class Objection(NamedTuple):
    place: str
    variables: set[str]
    implicated: set[str]
    only_learned: bool


class Run:
    """The logs in turn, with one learned model, so that they must agree with each other."""

    def __init__(self, model: Model, logs: Sequence[KeptLog]) -> None:
        self._model, self._logs = model, logs
        self._taken, self._total = 0, sum(len(log.records) for log in logs)
        self.path = ""

    @property
    def share(self) -> float:
        return self._taken / self._total

    def _count(self) -> None:
        self._taken += 1

    def __iter__(self) -> Iterator[Scored]:
        learned: dict[str, Envelope] = {}
        for log in self._logs:
            stepper, self.path = new_stepper(self._model), log.path
            stepper.learner.adopt(learned)
            yield from log.replayed(stepper, self._count)
            learned = stepper.learner.envelopes()


def part_models(model: Model) -> list[Model]:
    return [part.system.model for part in parts_of(System(model))]


def owns(part: Model, bound: Bound) -> bool:
    section = getattr(part, bound.key.partition(".")[0])
    return bound.owner in (section if section is part.noises else [each.name for each in section])


class Trials:
    """`adjustable` are the bounds that a contradiction may widen."""

    def __init__(
        self, model: Model, bounds: Bounds, adjustable: Sequence[Bound], margin: float
    ) -> None:
        self._model, self._bounds, self._margin = model, bounds, margin
        noisy = {bound.owner for bound in adjustable if iv.width(bound.value) > 0}
        self._exact_inputs = {each.name for each in model.inputs} - noisy
        self._parts = [
            ({each.name for each in part.estimated}, [b for b in adjustable if owns(part, b)])
            for part in part_models(model)
        ]

    def _candidate(self, findings: Findings, margin: float) -> Model:
        text = Rewriting(self._bounds, findings, margin).applied_to(self._model.text)
        return model_from_text(text, self._model.path)

    def verify(
        self, findings: Findings, logs: Sequence[KeptLog], rough: bool
    ) -> Iterator[Verified]:
        """Widen bounds until the logs allow them; `rough` ones in long strides."""
        failures, margin = [4 * rough] * len(self._parts), 1.0 if rough else self._margin
        forcing: tuple[str, ...] = ()
        while True:
            objection = yield from self._trial(Verified(findings, 0, forcing), margin, logs)
            if not objection:
                # Bounds are solved only nearly, so a pass does not promise one with the margin.
                if rough or margin == self._margin:
                    return
                margin = self._margin
                continue
            forcing = (*(p for p in forcing[-2:] if p != objection.place), objection.place)
            before = findings
            for index, (variables, bounds) in enumerate(self._parts):
                if variables & objection.variables and failures[index] < len(_GROWTH):
                    factor = margin * _GROWTH[failures[index]]
                    suspects = _suspects(bounds, findings, objection, narrowly=failures[index] < 3)
                    findings = findings | {b.key: _widened(b, findings, factor) for b in suspects}
                    failures[index] += 1
            if findings == before or objection.implicated & self._exact_inputs:
                raise SmioError(
                    f"{self._model.path}: no bounds fit {objection.place}. Noise cannot explain "
                    "it: check each range, initial box and pinned value, and give a noise to any "
                    "state that has none."
                )
            margin = 1.0

    def _trial(
        self, trial: Verified, margin: float, logs: Sequence[KeptLog]
    ) -> Generator[Verified, None, Objection | None]:
        model = self._candidate(trial.findings, margin)
        run, summary, reported = Run(model, logs), Summary(model), 0.0
        total, steps = np.zeros(len(model.estimated)), 0
        for estimate, truth in run:
            total, steps = total + estimate.upper - estimate.lower, steps + 1
            if (missed := summary.missed(estimate, truth)) or estimate.fault:
                names = [*estimate.implicated, *(f"true_{name}" for name in missed)]
                return Objection(
                    f"{run.path} at time {estimate.time} ({', '.join(names) or 'the dynamics'})",
                    {
                        *missed,
                        *compress(estimate.names, estimate.statuses if estimate.fault else ()),
                    },
                    set(estimate.implicated),
                    estimate.fault is Fault.LEARNED_MODEL,
                )
            if (steps == _FIRST_REPORT or reported + 1 / _REPORTS <= run.share) and run.share < 1:
                reported = run.share
                yield trial._replace(share=reported)
        yield trial._replace(share=1, widths=(total / steps).tolist())
        return None

    def score(self, findings: Findings, logs: Sequence[KeptLog]) -> Iterator[Score]:
        """Of logs that begin anywhere, so with no initial box."""
        model = self._candidate(findings, self._margin)
        model = replace(
            model,
            states=tuple(replace(each, initial=each.range) for each in model.states),
            unknowns=tuple(replace(each, initial=each.range) for each in model.unknowns),
        )
        summary = Summary(model)
        for estimate, truth in Run(model, logs):
            summary.add(estimate, truth)
        yield Score(summary.steps, summary.faults, summary.misses.total(), summary.scored.total())


def _suspects(
    bounds: list[Bound], findings: Findings, objection: Objection, narrowly: bool
) -> list[Bound]:
    """The likeliest to be too small. What the truth has measured is the last to be doubted."""
    bounds = [b for b in bounds if iv.width(_widened(b, findings, 1).value) > 0]
    if narrowly and objection.only_learned:
        bounds = [b for b in bounds if b.key.startswith("unknowns.")] or bounds
    searched = [b for b in bounds if b.key not in findings or findings[b.key].source != "truth"]
    return searched if narrowly and searched else bounds


def _widened(bound: Bound, findings: Findings, factor: float) -> Finding:
    old = findings.get(bound.key, Finding(bound.value, "search"))
    return old._replace(value=scaled(old.replacing(bound), factor))
