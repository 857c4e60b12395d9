"""The table of outliers in docs/benchmarks.md: python -m benchmarks.outliers"""

from typing import NamedTuple

import numpy as np

from smio_ros import load_model
from smio_ros.arithmetic.arrays import Array
from smio_ros.model.loader import model_from_text
from smio_ros.model.types import Model
from smio_ros.reports.summary import Summary

from .cases import DATA, replayed, require_logs


class Case(NamedTuple):
    model: str
    log: str
    at_most: int
    among: int
    reference: tuple[float, ...]  # by the hull of exact linear programs
    noise: tuple[str, str] = ("", "")  # a change to the model's text

    def load(self) -> Model:
        plain = load_model(self.model)
        names = ", ".join(output.name for output in plain.outputs)
        group = f"{{outputs: [{names}], at_most: {self.at_most}, among: {self.among}}}"
        return model_from_text(f"{plain.text.replace(*self.noise)}outliers: {{all: {group}}}", "")

    def run(self) -> tuple[Array, Summary]:
        """The mean widths over the last third."""
        model = self.load()
        summary, widths = Summary(model), []
        for estimate, truth in replayed(model, DATA / self.log):
            summary.add(estimate, truth)
            widths.append(estimate.upper - estimate.lower)
        return np.mean(widths[len(widths) * 2 // 3 :], axis=0)[:3], summary


CASES = (
    Case("outdoor", "outdoor.csv", 1, 10, (1.45, 1.67, 0.342)),
    Case("outdoor", "glitches.csv", 1, 10, (1.09, 1.16, 0.275)),
    Case("outdoor", "outdoor.csv", 3, 20, (2.42, 2.88, 0.437)),
    Case("lift", "lift.csv", 2, 15, (0.457, 0.496, 0.111)),
    Case("labyrinth", "labyrinth.csv", 1, 10, (), noise=("[-0.3, 1.0]", "[-0.2, 0.6]")),
)


def _cost(case: Case) -> str:
    from .steps import in_turns, observer_timer  # which needs FilterPy and Codac

    plain = load_model(case.model)
    if not plain.simulation:
        return ""
    timers = (observer_timer(model, readings_only=True) for model in (case.load(), plain))
    doubting, trusting = map(np.median, in_turns(*timers, 6))
    return f"{doubting / trusting:.1f}"


def main() -> None:
    require_logs()
    print("| model | log | allowed | widths | reference | proven wrong | misses, faults | cost |")
    print("|---" * 8 + "|")
    for case in CASES:
        widths, summary = case.run()
        cells = [case.model, case.log, f"{case.at_most} among {case.among}"]
        cells += [", ".join(f"{w:.3g}" for w in each) for each in (widths, case.reference)]
        cells += [str(summary.outliers.total()), f"{summary.misses.total()}, {summary.faults}"]
        print(f"| {' | '.join(cells)} | {_cost(case)} |", flush=True)


if __name__ == "__main__":
    main()
