"""What a calibration found, in words: for the terminal, and for the new model file."""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..reports.summary import table
from .bounds import TRUTH, Bound, covers
from .calibration import Calibration
from .pace import pace_advice
from .rewriting import Rewriting

_NOTE = "Bounds from smio calibrate, with a margin of"
_CAVEAT = "Data can only show that a bound is too small, never that it is large enough."
_EARLIER_NOTE = re.compile(rf"(?m)^# {_NOTE}.*\n(?:#.*\n)*?# {_CAVEAT}\n?")


class CalibrationReport:
    def __init__(self, calibration: Calibration, stopped: BaseException | None) -> None:
        assert calibration.verified
        self._work, self._stopped = calibration, stopped
        self._trial, self._findings = calibration.verified
        self._old = Rewriting(calibration.bounds, {})
        self._new = Rewriting(calibration.bounds, self._findings)
        self._bounds = [b for b in calibration.bounds.values() if b.is_written or self._changed(b)]

    def _changed(self, bound: Bound) -> bool:
        return self._new.shown(bound) != self._old.shown(bound)

    def _keys(self, enough: bool, changed: bool) -> str:
        return ", ".join(
            bound.key
            for bound in self._bounds
            if not bound.pinned
            and (self._is_enough(bound), self._changed(bound)) == (enough, changed)
        )

    def _is_enough(self, bound: Bound) -> bool:
        return bound.key in self._findings and self._findings[bound.key].enough

    def model_text(self) -> str:
        work, logs = self._work, []
        for log in work.logs:
            steps = work.steps[work.steps.paths == log.path]
            truth = [name for name, values in steps.truth.items() if np.isfinite(values).any()]
            known = f"the truth of {', '.join(truth)}" if truth else "no truth"
            logs.append(f"{Path(log.path).name} ({steps.dt.sum():.0f} s, {known})")
        lines = [f"{_NOTE} {work.margin:g}.", f"Fitted on {'; '.join(logs)}.", *self._standing()]
        printable = ("".join(c if c.isprintable() else "?" for c in line) for line in lines)
        note = [part for line in printable for part in textwrap.wrap(line, 98)]
        text = _EARLIER_NOTE.sub("", self._trial.text).rstrip()
        return "".join([f"{text}\n\n", *(f"# {line}\n" for line in (*note, _CAVEAT))])

    def _standing(self) -> Iterator[str]:
        """What is left undone, or unknown."""
        if self._stopped:
            is_asked = isinstance(self._stopped, KeyboardInterrupt)
            why = "Interrupted" if is_asked else "The time limit passed"
            yield f"{why}, so this is the best model that was verified by then."
        if not self._trial.is_complete:
            share = len(self._trial.widths) / len(self._work.steps)
            yield f"It was verified on only the first {share:.0%} of the logs."
        if self._work.unfitted:
            yield (
                f"There is no fit for {', '.join(self._work.unfitted)}. Their bounds are only your "
                "guesses, widened together until the logs allow them, so they may be far off."
            )
        if guesses := self._keys(enough=False, changed=False):
            yield f"Still your guess, since more data is needed: {guesses}."
        if unsure := self._keys(enough=False, changed=True):
            yield f"Made to fit these logs, but more data is needed to trust them: {unsure}."

    def lines(self) -> Iterator[str]:
        work, findings = self._work, self._findings
        heads = ["bound", "was", "now", "found by", "independent values", "verdict"]
        yield from table([heads, *map(self._row, self._bounds)])
        for bound in self._bounds:
            if bound.key in findings and findings[bound.key].remark:
                yield f"{bound.key}: {findings[bound.key].remark}."
        yield from dict.fromkeys(work.glitches().values())
        if work.forcing:
            yield "These samples force the searched bounds to be this wide. Are they healthy?"
            yield from (f"  {objection.place}" for objection in work.forcing)
        yield from self._cost()
        for key, name in work.failures.items():
            yield f"Left out, {name} breaks {key} as the rest would set it."
        if not work.failures and not self._stopped:
            left = "Each log" if len(work.logs) > 1 else "Each half of the log"
            if len(work.logs) > 1 or any(each.source == TRUTH for each in findings.values()):
                yield f"{left} was left out in turn, and broke no bound that the rest would set."
        yield from pace_advice(work.model, work.logs)
        yield from self._standing()
        if any(
            not b.pinned and b.key in findings and findings[b.key].source != TRUTH
            for b in self._bounds
        ):
            yield (
                "With no truth, a sensor's slow error looks like motion, and misses cannot be "
                "counted. So such a bound is lowered only if you ask: --lower NAME."
            )
        yield f"{_CAVEAT} Check the new model on another log, and pin what a data sheet states."

    def _row(self, bound: Bound) -> list[str]:
        shown = [bound.key, self._old.shown(bound), self._new.shown(bound)]
        if bound.pinned:
            return [*shown, "pinned", "", ""]
        finding = self._findings.get(bound.key)
        source = finding.source if finding else "shared" if self._changed(bound) else "left alone"
        verdict = "enough data" if self._is_enough(bound) else "more data is needed"
        return [*shown, source, f"{finding.independent if finding else 0:.0f}", verdict]

    def _cost(self) -> Iterator[str]:
        work = self._work
        raised = [k for k, f in self._findings.items() if not covers(work.bounds[k].value, f.value)]
        if raised and work.guesses_hold and work.guesses.widths and self._trial.widths:
            ratios = zip(work.model.estimated, self._trial.wider_than(work.guesses), strict=True)
            yield (
                f"The logs do not contradict your guesses, but come too near {', '.join(raised)}"
                f". Over the first {len(work.guesses.widths)} steps, that changes the widths by: "
                f"{', '.join(f'{each.name} {ratio - 1:+.0%}' for each, ratio in ratios)}."
            )
