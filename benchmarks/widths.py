"""The width table of docs/benchmarks.md: python -m benchmarks.widths"""

import math
from collections.abc import Iterable

from smio_ros import load_model
from smio_ros.model.types import Model
from smio_ros.reports.summary import Summary
from smio_ros.simulation.plant import Row

from .cases import CASES, CORA_FINAL_WIDTHS, DATA, Case, replayed, require_logs
from .codac_filter import CodacFilter
from .kalman import rows_of, tuned_run


def _line(case: Case) -> tuple[str, int]:
    model, count = case.load(), len(case.targets)
    runs = [list(replayed(model, DATA / case.log, method=m)) for m in ("horizon", "paper")]
    summary = Summary(model)
    wrong = sum(bool(e.fault or summary.missed(e, truth)) for run in runs for e, truth in run)
    rows = rows_of(model, runs[0])
    columns = [case.targets, *(case.widths([e.upper - e.lower for e, _ in run]) for run in runs)]
    columns += [_codac_widths(case, model, rows), ()]
    missed = "no truth"
    if rows[0].truth:
        columns[-1], share = tuned_run(model, rows)
        missed = f"{share:.1%}"
    cells = [", ".join(f"{width:.3g}" for width in [*column][:count]) for column in columns]
    names = ", ".join(variable.name for variable in model.estimated[:count])
    return f"| {case.label}: {names} | {' | '.join(cells)} | {missed} |", wrong


def _codac_widths(case: Case, model: Model, rows: list[Row]) -> Iterable[float]:
    if any(output.wrap and output.value.kind != "variable" for output in model.outputs):
        return ()  # its filter does not unwrap bearings
    codac = CodacFilter(model)
    boxes = (codac.step(*row[:3]) for row in rows)
    turn = [math.tau if getattr(each, "wrap", False) else math.inf for each in model.estimated]
    return case.widths([[min(box[n].diam(), most) for n, most in enumerate(turn)] for box in boxes])


def main() -> None:
    require_logs()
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
    for case in CASES[1:3]:
        run = replayed(case.load(), DATA / case.log, learning=False)
        *_, unknown = case.widths([e.upper - e.lower for e, _ in run])
        print(f"The {case.model}'s unknown with learning off: {unknown:.3g}")


if __name__ == "__main__":
    main()
