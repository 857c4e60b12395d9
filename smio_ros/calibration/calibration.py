"""Measure what the truth shows, fit the rest, verify by replay, and try it all on unseen data."""

import math
import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..arithmetic import interval as iv
from ..errors import SmioError
from ..model.types import Model
from .bounds import Bound, Bounds, Findings, merged
from .fit.fit import Fit, fit, longest_stretch
from .fit.spreads import Doubt
from .from_truth import measure
from .track import KeptLog, Track, logs_from
from .trials import Run, Score, Trials, Verified, owns, part_models
from .workers import TimeUp, Workers

_HELD_OUT = 4  # the last of this many equal shares of the steps
_FEWEST_HELD_OUT = 20  # steps
_SHORTEST_STRETCH = 500  # steps
_FIT_SECONDS = 5e-4  # for a step of one part, roughly
_FITTING = 0.4  # of the time left, after which no more stretches are fitted
_FAR_WIDER = 2.5
_PROBE = 0.02  # of the logs, replayed to tell the time
_GUESSES, _FITTED, _UNSEEN = "guesses", "fitted", "unseen"  # jobs


class Unseen(NamedTuple):
    """How bounds that were found without the logs' end did there."""

    score: Score
    neediest: str  # the bound that the end raised most
    growth: float


class Outcome(NamedTuple):
    verified: Verified | None
    unfitted: list[str]  # variables whose bounds are only the guesses, widened together
    stopped: BaseException | None  # what cut the work short
    doubts: list[Doubt]
    unseen: Unseen | None
    narrower: list[str]  # variables that the guesses, which fit as they are, bound far better


class _Stretch(NamedTuple):
    part: int
    start: int
    end: int


def unmeasured(model: Model, track: Track) -> list[str]:
    return [y.name for y in model.outputs if not np.isfinite(track.readings[y.name]).any()]


class Calibration:
    def __init__(
        self, model: Model, bounds: Bounds, logs: Sequence[KeptLog], track: Track, margin: float
    ) -> None:
        self._model, self._bounds, self._logs, self._track = model, bounds, logs, track
        idle = {f"outputs.{name}.noise" for name in unmeasured(model, track)}
        idle |= {f"unknowns.{each.name}.noise" for each in model.unknowns if not each.lipschitz}
        adjustable = [b for b in bounds.values() if not b.pinned and b.key not in idle]
        self._trials = Trials(model, bounds, adjustable, margin)
        self._measured = measure(model, bounds, track)
        open_ones = [b for b in adjustable if b.key not in self._measured and iv.width(b.value) > 0]
        self._parts = [p for p in part_models(model) if any(owns(p, b) for b in open_ones)]
        self._doubts: list[Doubt] = []
        self._needs = "", 1.0
        self._stretches: list[_Stretch] = []

    def seconds(self) -> float:
        """A rough forecast, from a short replay."""
        run, times = Run(self._model, self._logs), []
        for estimate, _ in run:
            times.append((time.perf_counter(), bool(estimate.fault)))
            if len(times) > 20 and (run.share > _PROBE or times[-1][0] - times[0][0] > 0.3):
                break
        # A fault costs many steps' time, and the guesses may cause some.
        costs = [(later - earlier, fault) for (earlier, _), (later, fault) in pairwise(times)]
        step = np.mean([c for c, fault in costs if not fault] or [c for c, _ in costs] or [0])
        return float(len(self._track) * (1.5 * step + _FIT_SECONDS * len(self._parts)))

    def run(self, deadline: float, tick: Callable[[str], None]) -> Outcome:
        """`tick` is told of progress, and may raise TimeUp or KeyboardInterrupt to end the work."""
        stopped = None
        with Workers(lambda: tick(self._progress(workers))) as workers:
            try:
                self._work(workers, deadline)
            except (TimeUp, KeyboardInterrupt) as reason:
                stopped = reason
        return self._outcome(workers.results, stopped)

    def _outcome(
        self, results: Mapping[Hashable, list[Any]], stopped: BaseException | None
    ) -> Outcome:
        def merit(trial: tuple[Verified, str]) -> tuple[bool, bool, float]:
            return trial[0].share == 1, trial[1] == _FITTED, trial[0].share

        # Of equals, the last: an earlier one may have been contradicted since.
        tried = [(each, job) for job in (_GUESSES, _FITTED) for each in results.get(job, ())]
        best, job = max(reversed(tried), key=merit, default=(None, ""))
        fitted = {each.part for each in self._stretches if results[each] and job == _FITTED}
        unfitted = [
            v.name for n, p in enumerate(self._parts) if n not in fitted for v in p.estimated
        ]
        if not best or job != _FITTED:
            return Outcome(best, unfitted, stopped, [], None, [])
        unseen = next((Unseen(score, *self._needs) for score in results.get(_UNSEEN, ())), None)
        guessed = next(
            (v.widths for v in results.get(_GUESSES, ()) if v.widths and not v.forcing), ()
        )
        widths = zip(self._model.estimated, best.widths, guessed, strict=False)
        narrower = [variable.name for variable, new, old in widths if new > _FAR_WIDER * old]
        return Outcome(best, unfitted, stopped, self._doubts, unseen, narrower)

    def _progress(self, workers: Workers) -> str:
        if _FITTED in workers.results:
            so_far = workers.results[_FITTED]
            return f"verifying: {so_far[-1].share if so_far else 0:.0%}"
        done = sum(bool(workers.results[each]) for each in self._stretches)
        return f"fitting: {done} of {len(self._stretches)} stretches"

    def _ends(self, seconds: float) -> list[int]:
        """Of equal stretches, each short enough for the memory, and for the time that is left."""
        steps = len(self._track)
        affordable = _FITTING * seconds / (2 * _FIT_SECONDS * max(1, len(self._parts)))
        longest = min(
            [steps, max(_SHORTEST_STRETCH, affordable), *map(longest_stretch, self._parts)]
        )
        count = math.ceil(steps / longest)
        return [steps * n // count for n in range(count + 1)]

    def _work(self, workers: Workers, deadline: float) -> None:
        ends = self._ends(deadline - time.monotonic())
        steps, count = ends[-1], len(ends) - 1
        cut = ends[-1 - count // _HELD_OUT] if count >= _HELD_OUT else steps - steps // _HELD_OUT
        if self._parts:  # so that there is something to write, should the fit be cut short
            workers.start(_GUESSES, self._widen_guesses)

        whole = self._start_fits(workers, ends)
        workers.finish(whole[: len(self._parts)])
        workers.finish(whole, until=time.monotonic() + _FITTING * (deadline - time.monotonic()))
        fitted, self._doubts = _joined(workers, whole)
        findings = merged([fitted, self._measured])
        workers.start(_FITTED, partial(self._trials.verify, findings, self._logs, False))

        if steps - cut >= _FEWEST_HELD_OUT:
            seen = self._start_fits(workers, [*(end for end in ends if end < cut), cut])
            workers.finish(seen)
            measured = measure(self._model, self._bounds, self._track[:cut])
            early = merged([_joined(workers, seen).findings, measured])
            self._needs = self._neediest(early, findings)
            rest = logs_from(self._logs, self._track.records[cut - 1])
            workers.start(_UNSEEN, partial(self._trials.score, early, rest))
        workers.finish([_FITTED])
        workers.stop([_GUESSES])
        workers.finish([_UNSEEN])

    def _widen_guesses(self) -> Iterator[Verified]:
        with suppress(SmioError):  # the fit may yet find bounds
            yield from self._trials.verify(self._measured, self._logs, rough=True)

    def _start_fits(self, workers: Workers, ends: list[int]) -> list[Hashable]:
        stretches = [_Stretch(n, *span) for span in pairwise(ends) for n in range(len(self._parts))]
        for stretch in stretches:
            if stretch not in workers.results:
                self._stretches.append(stretch)
                workers.start(stretch, partial(self._fit, stretch))
        return list(stretches)

    def _fit(self, stretch: _Stretch) -> Iterator[Fit]:
        part, track = self._parts[stretch.part], self._track[stretch.start : stretch.end]
        bounds = {key: bound for key, bound in self._bounds.items() if owns(part, bound)}
        with suppress(np.linalg.LinAlgError):  # the guesses then stand, and the report says so
            yield fit(part, bounds, measure(part, bounds, track), track, not stretch.start)

    def _neediest(self, early: Findings, final: Findings) -> tuple[str, float]:
        """Among the bounds that the logs fix, and whose errors are each bounded alone."""

        def is_plain(bound: Bound) -> bool:
            burst = f"states.{bound.owner}.burst"
            doubted = any(doubt.key == bound.key for doubt in self._doubts)
            return not (bound.pinned or doubted or burst in early or burst in final)

        growths = {}
        for key, finding in early.items():
            value = finding.replacing(self._bounds[key])
            if key in final and iv.width(value) > 0 and is_plain(self._bounds[key]):
                reach = max(abs(end - iv.midpoint(value)) for end in final[key].value)
                growths[key] = 2 * reach / iv.width(value)
        return max(growths.items(), key=lambda item: item[1], default=("", 1.0))


def _joined(workers: Workers, stretches: list[Hashable]) -> Fit:
    """A stretch that says little of a bound, as when the robot stands still, yields to the rest."""
    fits: list[Fit] = [each for stretch in stretches for each in workers.results[stretch]]
    clear = [
        {key: finding for key, finding in findings.items() if key not in dict(doubts)}
        for findings, doubts in fits
    ]
    settled = merged(clear)
    doubts = {each.key: each for _, several in fits for each in several if each.key not in settled}
    return Fit(merged([each.findings for each in fits]) | settled, list(doubts.values()))
