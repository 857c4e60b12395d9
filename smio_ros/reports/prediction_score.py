"""Predictions made during a replay, held against the truth that the log has for their times."""

from collections.abc import Iterable

from ..logs.log import Record, Truth
from ..observer.estimate import Estimate
from ..observer.stepper import Stepper
from ..timing.timeline import LATEST_TIME, LONG_AGO, NEVER, SECOND
from .summary import Summary, table

_PER_LOOK_AHEAD = 5  # predictions; each costs as many steps as it looks ahead


class PredictionScore:
    """`records` is a second reading of the log, of which only the truth is used."""

    def __init__(self, stepper: Stepper, seconds: float, records: Iterable[Record]) -> None:
        self.summary = Summary(stepper.model)
        self._stepper, self._seconds, self._ahead = (
            stepper,
            seconds,
            round(min(seconds, LATEST_TIME) * SECOND),
        )
        self._truths = (truth for _, truth in records if truth and truth.values)
        self._truth = Truth(LONG_AGO, {})
        self._made_at = LONG_AGO

    def add(self, estimate: Estimate) -> None:
        stepper, stamp = self._stepper, estimate.stamp
        is_latest = stepper.timeline.place(stamp) == stepper.place
        if not is_latest or 0 <= stamp - self._made_at < self._ahead // _PER_LOOK_AHEAD:
            return
        self._made_at, target = stamp, stamp + self._ahead
        slack = min(stepper.timeline.step, self._ahead) // 2
        while self._truth.stamp < target - slack:
            self._truth = next(self._truths, Truth(NEVER, {}))
        truth = self._truth if self._truth.stamp <= target + slack else Truth(target, {})
        self.summary.add(stepper.predict(truth.stamp), truth.values)

    def lines(self) -> list[str]:
        summary = self.summary
        lines = [f"predictions {self._seconds:g} s ahead: {summary.steps}"]
        if summary.scored:
            missed, scored = summary.misses.total(), summary.scored.total()
            lines.append(f"predictions that miss: {missed} of {scored} true values")
        rows = [["predicted", "mean width", "unit", *summary.scores()]]
        for each, width in zip(self._stepper.model.reported, summary.mean_widths, strict=True):
            rows.append([each.name, f"{width:.4g}", each.unit, *summary.scores(each.name)])
        return lines + table(rows)
