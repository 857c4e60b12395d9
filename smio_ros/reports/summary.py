"""What a run came to: steps, faults, drops, widths, and misses where there is truth."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from ..model.settings import Settings
from ..model.types import Model
from ..observer.advice import Advice
from ..observer.estimate import Estimate, Status
from ..proof.learned.envelope import Envelope


def nearest_turn(angle: float, lower: float, upper: float) -> float:
    """The copy of an angle that is nearest to an interval."""
    return angle + math.tau * round((0.5 * (lower + upper) - angle) / math.tau)


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


class Summary:
    def __init__(self, model: Model, settings: Settings | None = None) -> None:
        self._advice = Advice(model, settings or model.settings)
        self._variables, self._expects_outliers = model.reported, bool(model.outliers)
        self._angles = model.angles
        self.steps = 0
        self.statuses: Counter[Status] = Counter()
        self.faults = 0
        self.first_fault = ""
        self.implicated: Counter[str] = Counter()
        self._faults_by_status: Counter[Status] = Counter()
        self._troubled: set[str] = set()  # variables whose part was not OK at a fault
        self._suspects: dict[str, None] = {}
        self.outliers: Counter[str] = Counter()
        self.plant_changes = 0
        self.over_budget = 0
        self.scored: Counter[str] = Counter()
        self.misses: Counter[str] = Counter()
        self._squared_errors: defaultdict[str, float] = defaultdict(float)  # of the best estimate
        self._total_width = np.zeros(len(self._variables))
        self._last: Estimate | None = None

    def add(self, estimate: Estimate, truth: Mapping[str, float]) -> None:
        if estimate.fault:
            self.faults += 1
            self._faults_by_status[estimate.status] += 1
            self._troubled.update(compress(estimate.names, estimate.statuses))
            self.implicated.update(estimate.implicated)
            if not self.first_fault:
                place = f"at step {self.steps}, time {estimate.time}"
                self.first_fault = f"{place}: {estimate.describe_fault()}"
        if estimate.outliers:
            self.outliers.update(estimate.outliers)
        if estimate.status:
            self._suspects |= dict.fromkeys(estimate.suspects)
        self.steps += 1
        self._advice.add(estimate)
        self.statuses[estimate.status] += 1
        self.over_budget += estimate.over_budget
        self.plant_changes += estimate.plant_changed and not (
            self._last and self._last.plant_changed
        )
        self._total_width += estimate.upper - estimate.lower
        self._last = estimate
        self.scored.update(truth.keys())
        self.misses.update(self.missed(estimate, truth))
        for name, best in zip(estimate.names, estimate.best.tolist(), strict=True) if truth else ():
            if name in truth:
                error = best - truth[name]
                error = math.remainder(error, math.tau) if name in self._angles else error
                self._squared_errors[name] += error * error

    def scores(self, name: str | None = None) -> list[str]:
        """A variable's misses and the error of its best estimate, or else their titles."""
        if name is None:
            return ["misses", "best's RMS error"] if self.scored else ["", ""]
        if name not in self.scored:
            return ["", ""]
        error = math.sqrt(self._squared_errors[name] / self.scored[name])
        return [str(self.misses[name]), f"{error:.4g}"]

    def missed(self, estimate: Estimate, truth: Mapping[str, float]) -> list[str]:
        bounds = zip(estimate.names, estimate.lower.tolist(), estimate.upper.tolist(), strict=True)
        return [
            name
            for name, lower, upper in (bounds if truth else ())
            if name in truth and not self._holds(name, truth[name], lower, upper)
        ]

    def _holds(self, name: str, value: float, lower: float, upper: float) -> bool:
        return (
            lower <= (nearest_turn(value, lower, upper) if name in self._angles else value) <= upper
        )

    @property
    def mean_widths(self) -> list[float]:
        return list((self._total_width / max(1, self.steps)).tolist())

    def lines(
        self, drops: Mapping[str, int], learned: Mapping[str, Envelope] | None = None
    ) -> list[str]:
        def counted(counts: Mapping[str, int]) -> str:
            return f" ({', '.join(f'{k}: {n}' for k, n in counts.items())})" if counts else ""

        lines = [
            f"steps: {self.steps}{counted({str(s): n for s, n in sorted(self.statuses.items())})}",
            f"faults: {self.faults}{counted(self.implicated)}",
        ]
        if self.first_fault:
            lines += [*self._faults_in_words(), f"first fault {self.first_fault}"]
        if self._suspects:
            lines.append(f"suspects: {', '.join(self._suspects)}. A lasting conflict needed each.")
        if self._expects_outliers:
            lines.append(f"outliers: {self.outliers.total()}{counted(self.outliers)}")
        if self.plant_changes:
            lines.append(f"the plant has changed: found {self.plant_changes} time(s)")
        if self.over_budget:
            lines.append(f"steps over the time budget: {self.over_budget}")
        lines.append(f"drops: {sum(drops.values())}{counted(drops)}")
        if self.scored:
            lines.append(f"misses: {self.misses.total()} of {self.scored.total()} true values")
        if self._last is None:
            return lines
        rows = [["variable", "mean width", "final width", "unit", *self.scores()]]
        final = self._last.upper - self._last.lower
        for variable, mean, last in zip(self._variables, self.mean_widths, final, strict=True):
            scores = self.scores(variable.name)
            rows.append([variable.name, f"{mean:.4g}", f"{last:.4g}", variable.unit, *scores])
        advice = self._advice.lines(learned or {}, missed=bool(self.misses))
        return [*lines, *table(rows), *(f"note: {line}" for line in advice)]

    def _faults_in_words(self) -> list[str]:
        line = f"  The data contradicted the model at {self.faults} of the steps"
        if restarted := self._faults_by_status[Status.RECOVERING]:
            line += (
                f". Of those, {self.faults - restarted} have the status fault, and {restarted} "
                "have the status recovering, because the observer had to restart"
            )
        if len(self._troubled) == len(self._variables):
            return [f"{line}."]
        names = ", ".join(v.name for v in self._variables if v.name in self._troubled)
        return [f"{line}.", f"  That touches only {names}. The rest is independent of them."]
