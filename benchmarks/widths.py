"""The width table of docs/benchmarks.md: python -m benchmarks.widths"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from smio_ros import load_model
from smio_ros.arithmetic import interval as iv
from smio_ros.model.types import Model
from smio_ros.offline.replay import Scored
from smio_ros.offline.simulation import Row
from smio_ros.offline.summary import Summary

from .cases import CASES, CORA_FINAL_WIDTHS, DATA, Case, replayed
from .codac_filter import CodacFilter
from .kalman import tuned_run


def _late_mean(widths: Sequence[Iterable[float]]) -> Iterable[float]:
    return np.mean(widths[len(widths) * 2 // 3 :], axis=0)


def _rows(model: Model, results: list[Scored]) -> list[Row]:
    """The steps that the observer took, for the other filters."""
    return [
        Row(
            estimate.time,
            {s.name: iv.midpoint(v) for s, v in zip(model.inputs, estimate.inputs, strict=True)},
            {c.name: c.measured for c in estimate.consistency if not math.isnan(c.measured)},
            dict(truth),
        )
        for estimate, truth in results
    ]


def _line(case: Case) -> tuple[str, int]:
    model, count = load_model(case.model), len(case.targets)
    runs = [list(replayed(model, DATA / case.log, method=m)) for m in ("horizon", "paper")]
    summary = Summary(model)
    wrong = sum(bool(e.fault or summary.missed(e, truth)) for run in runs for e, truth in run)
    rows, codac = _rows(model, runs[0]), CodacFilter(model)
    boxes = (codac.step(*row[:3]) for row in rows)
    columns = [
        case.targets,
        *(_late_mean([e.upper - e.lower for e, _ in run]) for run in runs),
        _late_mean([[box[index].diam() for index in range(count)] for box in boxes]),
    ]
    missed = "no truth"
    if rows[0].truth:
        band, share = tuned_run(model, rows)
        columns.append(band)
        missed = f"{share:.1%}"
    cells = [", ".join(f"{width:.3g}" for width in [*column][:count]) for column in columns]
    names = ", ".join(variable.name for variable in model.estimated[:count])
    return f"| {case.model}: {names} | {' | '.join([*cells, ''][:5])} | {missed} |", wrong


def main() -> None:
    if not DATA.is_dir():
        raise SystemExit(f"skipped: the recorded logs are not in {DATA}. Set SMIO_DATA.")
    print("| case | target | default | `method: paper` | Codac | EKF ±3σ | EKF misses |")  # noqa: RUF001
    print("|---" * 7 + "|")
    wrong = 0
    for case in CASES:
        line, count = _line(case)
        wrong += count
        print(line, flush=True)
    print(f"\nSteps with a miss or a fault, in both methods together: {wrong}")
    *_, (last, _) = replayed(load_model("tanks"), DATA / "tanks_cora.csv")
    ratios = (last.upper - last.lower) / CORA_FINAL_WIDTHS
    print(f"Final tank widths over CORA's: mean {ratios.mean():.3f}, largest {ratios.max():.3f}")
    for name in ("joint", "rover"):
        run = replayed(load_model(name), DATA / f"{name}.csv", learning=False)
        *_, unknown = _late_mean([e.upper - e.lower for e, _ in run])
        print(f"The {name}'s unknown with learning off: {unknown:.3g}")


if __name__ == "__main__":
    main()
