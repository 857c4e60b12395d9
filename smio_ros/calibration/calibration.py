"""Measure what the truth shows, look for mistakes, fit the rest, and verify it all by replay."""

import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..arithmetic import interval as iv
from ..errors import SmioError
from ..model.types import Model
from .bounds import (
    TRUTH,
    Bound,
    Bounds,
    ByBound,
    Finding,
    covers,
    merged,
    owned,
    part_models,
    scaled,
)
from .fit import PartFit
from .from_truth import Residuals, measure
from .mistakes import mistakes
from .outliers import suggestions
from .rewriting import Rewriting
from .steps import KeptLog, StepTable
from .trials import Objection, Trial

_GROWTH = (1.1, 1.2, 1.3, 1.6, 2, 4, 8, 30, 1000)  # after each contradiction in a part
_NARROWLY = 3  # of those, at first, only the likeliest suspects are widened


class TimeUp(Exception):
    """The time limit has passed."""


class _Piece:
    """What is found for one independent part."""

    def __init__(self, model: Model, bounds: Bounds) -> None:
        self.model, self.bounds = model, owned(model, bounds)
        self.variables = [each.name for each in model.estimated]
        self.refuted = False  # whether the logs contradict its guesses
        self.fits: dict[str, PartFit] = {}  # by log
        self.fitted: dict[str, ByBound] = {}  # likewise
        self.failures = 0


class Calibration:
    """`tick` is told of progress, and may raise TimeUp or KeyboardInterrupt to end the work."""

    def __init__(
        self,
        model: Model,
        bounds: Bounds,
        logs: Sequence[KeptLog],
        steps: StepTable,
        margin: float,
        tick: Callable[[str], None],
    ) -> None:
        self.model, self.bounds, self.logs, self.steps = model, bounds, logs, steps
        self.margin, self._tick = margin, tick
        self._pieces = [_Piece(part, bounds) for part in part_models(model)]
        self._measured = measure(model, bounds, steps, margin)
        self._errors = Residuals(model, steps, steps.truth).outputs()
        self._true_errors = set(self._errors)
        self.guesses = Trial(model.text)
        self.verified: tuple[Trial, ByBound] | None = None  # the best so far
        self.unfitted: list[str] = []  # variables whose bounds could only be widened together
        self.forcing: list[Objection] = []  # that made that necessary
        self.failures: dict[str, str] = {}  # by bound: what needs more than the rest of the logs

    @property
    def guesses_hold(self) -> bool:
        return not any(piece.refuted for piece in self._pieces)

    def glitches(self) -> dict[str, str]:
        """A fitted error that is well within its guess sets no bound."""
        errors = {
            name: values
            for name, values in self._errors.items()
            if name in self._true_errors
            or self.margin * np.nanmax(np.abs(values))
            > iv.magnitude(self.bounds[f"outputs.{name}.noise"].value)
        }
        return suggestions(self.model, errors, self.steps)

    def _adjustable(self, piece: _Piece) -> list[Bound]:
        idle = {y for y, values in self.steps.readings.items() if not np.isfinite(values).any()}
        idle |= {d.name for d in piece.model.unknowns if not d.lipschitz}
        return [b for b in piece.bounds.values() if not (b.pinned or b.owner in idle)]

    def _is_open(self, piece: _Piece) -> bool:
        return any(
            b.key not in self._measured and iv.width(b.value) for b in self._adjustable(piece)
        )

    def run(self, deadline: float, trusted: Collection[str]) -> None:
        """The signals that are `trusted` are not searched for mistakes."""
        self._try_guesses()
        for piece in self._pieces:
            self._examine(piece, self.guesses.objection, deadline, trusted)
        findings = self._findings()
        while objection := self._try(findings).objection:
            pieces = [p for p in self._pieces if objection.variables.intersection(p.variables)]
            if news := [p for p in pieces if not p.refuted]:
                for piece in news:
                    piece.refuted = True
                    self._examine(piece, objection, deadline, trusted)
                findings = merged([findings, self._findings()])
            else:
                findings = self._widened(findings, objection)

    def _try_guesses(self) -> None:
        """Where the truth changes them in any case, a short replay shows what a raise costs."""
        changes = {k: (self.bounds[k].value, f) for k, f in self._measured.items()}
        refuted = {key for key, (old, new) in changes.items() if not covers(old, new.need)}
        if all(old == new.value for old, new in changes.values()):
            self._replay(self.guesses, {}, "trying the guesses")
        elif not refuted:
            self._replay(self.guesses, {}, "trying the guesses", len(self.steps) // 4)
        variables = self.guesses.objection.variables if self.guesses.objection else set()
        for piece in self._pieces:
            piece.refuted = bool(refuted & piece.bounds.keys() or variables & {*piece.variables})

    @contextmanager
    def _may_fail(self, piece: _Piece, deadline: float, doing: str) -> Iterator[Callable[[], None]]:
        """A fit may break down, or use up half of the time that is left. Replays then stand in."""
        end = (time.monotonic() + deadline) / 2

        def tick() -> None:
            self._tick(f"{doing}: {', '.join(piece.variables)}")
            if time.monotonic() > end:
                raise TimeoutError

        try:
            yield tick
        except (np.linalg.LinAlgError, TimeoutError):
            if doing == "fitting":
                self.unfitted += [name for name in piece.variables if name not in self.unfitted]

    def _examine(
        self, piece: _Piece, objection: Objection | None, deadline: float, trusted: Collection[str]
    ) -> None:
        """Refuses a mistake, and else fits what the truth has left open."""
        path, found = objection.path if objection else self.logs[0].path, []
        with self._may_fail(piece, deadline, "looking for mistakes") as tick:
            steps = self.steps[self.steps.paths == path]
            found = mistakes(piece.model, piece.bounds, steps, piece.refuted, trusted, tick)
        if found:
            advice = "\nOr, just as well: ".join(f"{each.advice()}." for each in found)
            names = dict.fromkeys(each.signals[0].name for each in found)
            raise SmioError(
                f"{self.model.path}: {path} is explained far better by {advice}\n"
                "Wider bounds would hide that, so no file was written. If the model is right as "
                f"it is, add {' '.join(f'--trust {name}' for name in names)}."
            )

        for log in self.logs if self._is_open(piece) else ():
            own = self.steps.paths == log.path
            with self._may_fail(piece, deadline, "fitting") as tick:
                fit = PartFit(piece.model, piece.bounds, self.steps[own], tick)
                fit = piece.fits.setdefault(log.path, fit)
                piece.fitted[log.path], errors = fit.findings(piece.refuted, self.margin)
                for name in errors.keys() - self._true_errors:
                    self._errors.setdefault(name, np.full(len(own), np.nan))[own] = errors[name]

    def _found(self, chosen: Any, measured: ByBound) -> ByBound:
        """From the logs of the `chosen` steps."""
        paths = set(self.steps.paths[chosen])
        fits = (each for p in self._pieces for path, each in p.fitted.items() if path in paths)
        found = merged(fits) | measured
        return {key: each for key, each in found.items() if not self.bounds[key].pinned}

    def _findings(self) -> ByBound:
        """Each log, or else each half, is left out in turn. What it breaks is not lowered."""
        steps, found = self.steps, self._found(slice(None), self._measured)
        others = {log.path: steps.paths != log.path for log in self.logs}
        if len(others) == 1:
            early = np.arange(len(steps)) < len(steps) // 2
            others = {"the log's first half": ~early, "the log's second half": early}
        for name, rest in others.items() if len(steps) > 1 else ():
            without = self._found(rest, measure(self.model, self.bounds, steps[rest], self.margin))
            for key, finding in found.items():
                guess, burst = self.bounds[key].value, key.replace(".noise", ".burst")
                if (burst in without) != (burst in found) and not self.bounds[burst].is_written:
                    continue  # with a new burst and with none, the numbers mean other things
                if not covers(without[key].value if key in without else guess, finding.need):
                    self.failures[key] = name
                    value = (
                        finding.value if self.bounds[key].lowered else iv.hull(finding.value, guess)
                    )
                    found[key] = finding._replace(value=value, enough=False)
        return found

    def _replay(self, trial: Trial, findings: ByBound, doing: str, most: float = np.inf) -> None:
        def goes_on(count: int) -> bool:
            if not (self.verified and self.verified[0].is_complete):
                self.verified = trial, findings
            self._tick(f"{doing}: {count / len(self.steps):.0%}")
            return count < most

        trial.run(self.model.path, self.logs, goes_on)
        if trial.is_complete:
            self.verified = trial, findings
        elif trial.objection and self.verified and self.verified[0] is trial:
            self.verified = None

    def _try(self, findings: ByBound) -> Trial:
        trial = Trial(Rewriting(self.bounds, findings).applied_to(self.model.text))
        if trial.text == self.guesses.text and (self.guesses.is_complete or self.guesses.objection):
            trial = self.guesses
            self.verified = None if trial.objection else (trial, findings)
        else:
            self._replay(trial, findings, "verifying")
        return trial

    def _widened(self, findings: ByBound, objection: Objection | None) -> ByBound:
        """Until the logs allow them, and then by the margin."""
        widened: set[str] = set()
        while objection:
            self.forcing = [*(o for o in self.forcing[-2:] if o != objection), objection]
            keys: set[str] = set()
            for piece in self._pieces:
                if objection.variables.intersection(piece.variables):
                    suspects, piece.refuted = self._suspects(piece, findings, objection), True
                    findings = self._grown(findings, suspects, _GROWTH[piece.failures])
                    keys, piece.failures = keys | suspects, piece.failures + 1
            widened, objection = widened | keys, self._try(findings).objection
        return self._grown(findings, widened, self.margin, is_needed=False)

    def _suspects(self, piece: _Piece, findings: ByBound, objection: Objection) -> set[str]:
        """The likeliest to be too small. What the truth has measured is the last to be doubted."""
        values = {
            b.key: findings[b.key].value if b.key in findings else b.value
            for b in self._adjustable(piece)
        }
        keys = {key for key, value in values.items() if iv.width(value)}
        exact = {u.name for u in self.model.inputs if f"inputs.{u.name}.noise" not in keys}
        # Widening other bounds would only hide a glitch of a sensor that is pinned.
        glitches = {text for y, text in self.glitches().items() if f"outputs.{y}.noise" not in keys}
        if not keys or glitches or piece.failures == len(_GROWTH) or objection.implicated & exact:
            raise SmioError(
                f"{self.model.path}: no bounds fit {objection.place}. Noise cannot explain it: "
                "check each range, initial box and pinned value, and give each state a noise that "
                "is never 0." + "".join(f"\n{text}" for text in glitches)
            )
        if piece.failures >= _NARROWLY:
            return keys
        if objection.only_learned:
            keys = {key for key in keys if key.startswith("unknowns.")} or keys
        return {k for k in keys if k not in findings or findings[k].source != TRUTH} or keys

    def _grown(
        self, findings: ByBound, keys: set[str], factor: float, is_needed: bool = True
    ) -> ByBound:
        grown = dict(findings)
        for key in keys:
            old = findings.get(key) or Finding(self.bounds[key].value, self.bounds[key].value)
            value = scaled(old.value, factor)
            grown[key] = old._replace(
                value=value, need=value if is_needed else old.need, enough=False
            )
        return grown
