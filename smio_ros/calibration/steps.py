"""Logs as arrays with an entry for each step, just as the observer would be given them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..arithmetic.interval import Box
from ..logs.log import Record
from ..logs.replay import Scored, replay
from ..model.types import Model
from ..model.values import LARGEST_BOUND, NO_NOISE
from ..observer.estimate import Findings
from ..observer.stepper import Stepper, StepTaker
from ..proof.belief import StepData
from ..proof.choices import HasTime
from ..timing.drops import Drops

_NOT_READ = (math.nan, math.nan)


class KeptLog(NamedTuple):
    path: str
    topics: Collection[str]
    records: list[Record]

    def replayed(self, stepper: Stepper) -> Iterator[Scored]:
        return replay(stepper, self.records, self.topics, Drops(lambda *_: None))


def new_stepper(model: Model, parts: StepTaker | None = None) -> Stepper:
    return Stepper(model, model.settings.overridden(time_budget=0), time.perf_counter, parts=parts)


@dataclass(frozen=True)
class StepTable:
    paths: Any  # of each step's log
    times: Array
    begins: Any  # whether a step is its log's first
    linked: Any  # whether it follows the one before it
    dt: Array
    readings: Mapping[str, Array]  # of inputs, even beyond their ranges, and outputs. NaN is none.
    # How far from its reading a signal may be with no noise in the model: by what its message
    # states, or because an input had several values or none.
    slack: Mapping[str, Array]
    truth: Mapping[str, Array]  # of each state and unknown. NaN is not known.

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, chosen: Any) -> StepTable:
        """By a slice or a mask."""
        steps = np.arange(len(self))[chosen]
        cut: dict[str, Any] = {
            name: {n: v[steps] for n, v in held.items()} if isinstance(held, dict) else held[steps]
            for name, held in vars(self).items()
        }
        cut["linked"] &= np.diff(steps, prepend=-2) == 1
        return StepTable(**cut)

    def before(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """What drove each step: the values at the one before it, and its own dt."""
        earlier = {n: np.where(self.linked, np.roll(v, 1), math.nan) for n, v in values.items()}
        return earlier | {"dt": self.dt}

    def place(self, step: int) -> str:
        return f"{self.paths[step]} at time {self.times[step]}"


class _Taken(NamedTuple):
    before: _Taken | None
    data: StepData
    stamp: int
    has_data: bool  # or else it bridges a gap
    linked: bool


class _Recorder:
    """Keeps the steps that it is given. One may be undone, as in the observer."""

    def __init__(self) -> None:
        self.memory: tuple[_Taken | None, bool] = None, False

    @property
    def started(self) -> bool:
        return self.memory[1]

    def restart(self) -> None:
        self.memory = self.memory[0], False

    def reset(self, _box: Box) -> None:
        self.restart()

    def step(self, stamp: int, steps: Iterable[StepData], _has_time: HasTime) -> Findings:
        given = list(steps)
        for count, data in enumerate(given, 1):
            last, started = self.memory
            self.memory = _Taken(last, data, stamp, count == len(given), started), True
        return Findings((), (), given[-1])

    def taken(self) -> list[_Taken]:
        steps, last = [], self.memory[0]
        while last:
            steps.append(last)
            last = last.before
        return steps[::-1]


def tabulate(model: Model, logs: Sequence[KeptLog], on_step: Callable[[], None]) -> StepTable:
    anything = -LARGEST_BOUND, LARGEST_BOUND
    bare = replace(
        model,
        inputs=tuple(replace(each, noise=NO_NOISE, range=anything) for each in model.inputs),
        outputs=tuple(replace(each, noise=NO_NOISE) for each in model.outputs),
        derived=(),
    )
    steps: list[_Taken] = []
    paths: list[str] = []
    truths: list[Mapping[str, float]] = []
    for log in logs:
        stepper, known = new_stepper(bare, recorder := _Recorder()), {}
        for estimate, truth in log.replayed(stepper):
            known[estimate.stamp] = truth
            on_step()
        steps += (taken := recorder.taken())
        paths += [log.path] * len(taken)
        truths += [known.get(step.stamp, {}) if step.has_data else {} for step in taken]

    spans = {
        output.name: np.array([s.data.readings.get(index, _NOT_READ) for s in steps]).reshape(-1, 2)
        for index, output in enumerate(model.outputs)
    }
    for index, signal in enumerate(model.inputs):
        span = spans[signal.name] = np.array([s.data.inputs[index] for s in steps]).reshape(-1, 2)
        position = stepper.system.inputs[index]
        for earlier, later in enumerate(steps[1:]):
            if position in later.data.lapsed:  # it changed on the way there
                span[earlier] = iv.hull(
                    steps[earlier].data.inputs[index], later.data.lapsed[position]
                )
        span[np.abs(span).max(axis=1) >= LARGEST_BOUND] = signal.range
    linked = np.array([step.linked for step in steps], bool)
    lengths = np.array([sum(step.data.dt) / 2 for step in steps])
    return StepTable(
        np.array(paths, object),
        np.array([step.stamp / 10**9 for step in steps]),
        np.array([step.before is None for step in steps], bool),
        linked,
        np.where(linked & (not model.fixed_step), lengths, model.step),
        {name: span.mean(axis=1) for name, span in spans.items()},
        {name: _slack(span) for name, span in spans.items()},
        {v.name: np.array([t.get(v.name, math.nan) for t in truths]) for v in model.estimated},
    )


def _slack(spans: Array) -> Array:
    half = (spans[:, 1] - spans[:, 0]) / 2
    return np.where(half > 1e-12 * (1 + np.abs(spans).max(axis=1)), half, 0.0)  # or only rounding
