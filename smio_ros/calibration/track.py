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
from ..model.values import NO_NOISE
from ..observer.estimate import Findings
from ..observer.stepper import Stepper
from ..proof.belief import StepData
from ..proof.choices import HasTime
from ..timing.drops import Drops

_NOT_READ = (math.nan, math.nan)


class KeptLog(NamedTuple):
    path: str
    topics: Collection[str]
    records: list[Record]

    def replayed(self, stepper: Stepper, count: Callable[[], None]) -> Iterator[Scored]:
        """`count` is called for each record that is taken."""

        def counted() -> Iterator[Record]:
            for record in self.records:
                count()
                yield record

        return replay(stepper, counted(), self.topics, Drops(lambda *_: None))


def new_stepper(model: Model) -> Stepper:
    return Stepper(model, model.settings.overridden(time_budget=0), time.perf_counter)


@dataclass(frozen=True)
class Track:
    paths: Any  # of each step's log
    times: Array
    records: Any  # how many of all logs' records had been taken
    linked: Any  # whether a step follows the one before it
    dt: Array
    readings: Mapping[str, Array]  # of inputs and outputs. NaN is not measured.
    # How far from its reading a signal may be with no noise in the model: by what its message
    # states, or because an input had several values or none.
    slack: Mapping[str, Array]
    truth: Mapping[str, Array]  # of each state and unknown. NaN is not known.

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, steps: slice) -> Track:
        cut: dict[str, Any] = {
            name: {n: v[steps] for n, v in held.items()} if isinstance(held, dict) else held[steps]
            for name, held in vars(self).items()
        }
        return replace(Track(**cut), linked=np.append(False, self.linked[steps][1:]))

    def place(self, step: int) -> str:
        return f"{self.paths[step]} at time {self.times[step]}"


class _Taken(NamedTuple):
    before: _Taken | None
    data: StepData
    stamp: int
    has_data: bool  # or else it bridges a gap
    linked: bool


class _Recorder:
    """Stands in for the observer's parts, and keeps their steps. A step may be undone as there."""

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


def track_of(model: Model, logs: Sequence[KeptLog], on_step: Callable[[], None]) -> Track:
    noiseless = replace(
        model,
        inputs=tuple(replace(signal, noise=NO_NOISE) for signal in model.inputs),
        outputs=tuple(replace(signal, noise=NO_NOISE) for signal in model.outputs),
    )
    steps: list[_Taken] = []
    paths: list[str] = []
    extras: list[tuple[int, Mapping[str, float]]] = []
    records = 0

    def count() -> None:
        nonlocal records
        records += 1
        on_step()

    for log in logs:
        stepper, recorder = new_stepper(noiseless), _Recorder()
        stepper.parts = recorder  # type: ignore[assignment]
        known = {e.stamp: (records, truth) for e, truth in log.replayed(stepper, count)}
        for step in recorder.taken():
            place, truth = known.get(step.stamp, (extras[-1][0] if extras else 0, {}))
            steps.append(step)
            paths.append(log.path)
            extras.append((place, truth if step.has_data else {}))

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
    linked = np.array([step.linked for step in steps], bool)
    lengths = np.array([sum(step.data.dt) / 2 for step in steps])
    return Track(
        np.array(paths, object),
        np.array([step.stamp / 10**9 for step in steps]),
        np.array([place for place, _ in extras]),
        linked,
        np.where(linked & (not model.fixed_step), lengths, model.step),
        {name: span.mean(axis=1) for name, span in spans.items()},
        {name: _slack(span) for name, span in spans.items()},
        {v.name: np.array([t.get(v.name, math.nan) for _, t in extras]) for v in model.estimated},
    )


def _slack(spans: Array) -> Array:
    half = (spans[:, 1] - spans[:, 0]) / 2
    return np.where(half > 1e-12 * (1 + np.abs(spans).max(axis=1)), half, 0.0)  # or only rounding


def logs_from(logs: Sequence[KeptLog], first: int) -> list[KeptLog]:
    """The logs without their `first` records, counted through all of them."""
    rest = []
    for log in logs:
        if records := log.records[max(first, 0) :]:
            rest.append(log._replace(records=records))
        first -= len(log.records)
    return rest
