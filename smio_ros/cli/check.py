"""smio check MODEL"""

import argparse
import math
from collections.abc import Iterable, Iterator
from statistics import median

from ..arithmetic import interval as iv
from ..arithmetic.function import Plane
from ..model.loader import load_model
from ..model.types import Model
from ..observer.advice import on_euler, outputs_that_see
from ..observer.step_errors import remainders, require_provable
from ..paper.stability import Analysis
from ..policy.mesh import MeshSlopes
from ..proof.system import System
from ..reports.summary import table
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--over",
        choices=("range", "initial"),
        help="the box to analyse, with --matrices; only the ranges (default) give a guarantee",
    )
    parser.add_argument(
        "--step", type=options.positive, default=10, help="state the width at this step too"
    )
    parser.add_argument(
        "--matrices", action="store_true", help="show the abstractions and the Jacobian bounds too"
    )


def run(arguments: argparse.Namespace) -> int:
    model = load_model(arguments.model)
    if model.has_rates:
        require_provable(model)
    system = System(model, MeshSlopes)
    over_initial = arguments.over == "initial"
    analysis = Analysis(system, over_initial)
    sections = [
        _verdict(system, analysis),
        *_step_errors(model),
        _widths(system, analysis, int(min(arguments.step, 10**6))),
        _promises(system, analysis, over_initial),
    ]
    if not model.has_rates:  # the paper's test is of steps
        sections.append(_stability(analysis))
    if arguments.matrices or arguments.over:
        box = "initial box" if over_initial else "ranges"
        sections += [_abstractions(system, analysis, box), _jacobian(system, analysis)]
    else:
        sections.append(["--matrices shows the abstractions and the Jacobian bounds behind this."])
    print("\n\n".join("\n".join(section) for section in sections))
    return 0


def _verdict(system: System, analysis: Analysis) -> list[str]:
    model = system.model
    sizes = (f"{len(getattr(model, s))} {s}" for s in ("states", "unknowns", "inputs", "outputs"))
    narrow = dict(zip(system.names, analysis.steady_widths() < analysis.ranges, strict=True))
    unseen = [name for name in narrow if not (narrow[name] or outputs_that_see(model, name))]
    groups = {
        "Proven to stay narrower than the range: {}.": [name for name in narrow if narrow[name]],
        "Not proven either way, so measure with smio replay: {}.": [
            name for name in narrow if not narrow[name] and name not in unseen
        ],
        "Seen by no output, so bounded only through the dynamics: {}.": unseen,
    }
    return [
        f"{model.path} is valid: {', '.join(sizes)}.",
        *(text.format(", ".join(names)) for text, names in groups.items() if names),
        *(
            f"{', '.join(group.outputs)} may be wrong at {group.at_most} of any {group.among} "
            f"instants. So nothing is known from them before their reading {group.at_most + 1}, "
            f"each is solved {group.at_most + 1} times, and the bound below leaves them out."
            for group in system.outlier_groups
        ),
    ]


def _step_errors(model: Model) -> Iterator[list[str]]:
    if notes := on_euler(model, None, "within the ranges"):
        yield [f"Note: {note}" for note in notes]
    if model.has_rates:
        noises = System(model).noises((model.step, model.step)).estimated
        sizes = {
            x.name: iv.width(noise) * model.step
            for x, noise in zip(model.states, noises, strict=False)
        }
        rows = [["state", "remainder: typical", "largest", "noise times the step"]]
        for name, widths in remainders(model, shares=[1.0] * 40).items():
            figures = median(widths or [math.nan]), max(widths, default=math.nan), sizes[name]
            rows.append([name, *(f"{figure:.2g}" for figure in figures)])
        yield [
            "Width that one step of the rates adds, from 40 points in the ranges. It is proven at "
            "each step, and in the bounds:",
            *table(rows),
        ]


def _number(value: float) -> str:
    return f"{value + 0.0:.4f}" if value == 0 or 0.01 <= abs(value) < 1e4 else f"{value:.3e}"


def _abstractions(system: System, analysis: Analysis, box: str) -> list[str]:
    model = system.model
    names = {index: name for name, index in system.positions.items()}
    names |= dict(zip(system.named_noises, [*model.noises] * 2, strict=True))

    def row(label: str, plane: Plane) -> list[str]:
        slopes = ", ".join(f"{names[index]}: {_number(slope)}" for slope, index in plane.terms)
        return [label, slopes or "-", f"[{', '.join(map(_number, plane.offset))}]"]

    return [
        f"Global affine abstractions over the {box} (function = slopes . variables + offset):",
        *table(
            [
                ["function", "slopes", "offset"],
                *(
                    row(f"f {x.name}", p)
                    for x, p in zip(model.states, analysis.dynamics, strict=True)
                ),
                *(row(f"h {d.name}", Plane([], d.range)) for d in model.unknowns),
                *(
                    row(f"g {y.name}", p)
                    for y, p in zip(model.outputs, analysis.sensors, strict=True)
                ),
            ]
        ),
    ]


def _jacobian(system: System, analysis: Analysis) -> list[str]:
    names = {index: name for name, index in system.positions.items()}
    rows = [["of", "along", "least", "most", "C"]]
    for state, equation, slopes in zip(
        system.model.states, system.dynamics, analysis.jacobians, strict=True
    ):
        along = () if state.rate else zip(equation.function.variables, slopes, strict=True)
        for index, (low, high) in along:
            against = max(0.0, min(-low, high))
            ends = (_number(round(end, 15)) for end in (low, high, against))
            rows.append([f"f {state.name}", names[index], *ends])
    return ["Jacobian bounds (C is what the mixed-monotone decomposition adds):", *table(rows)]


def _stability(analysis: Analysis) -> list[str]:
    def diagonal(entries: Iterable[float]) -> str:
        return f"diag({', '.join(f'{entry:.0f}' for entry in entries)})"

    best = analysis.contraction
    return [
        "Stability:",
        f"  L* = {best.norm:.4f}, attained by D1 = {diagonal(best.d1)}, D2 = {diagonal(best.d2)}, "
        f"D3 = {diagonal(best.d3)}",
        f"  spectral radius = {best.spectral_radius:.4f}",
        "The stability test passes: the spectral radius is below 1, so widths settle."
        if best.is_stable
        else "The stability test does not pass, so some widths are bounded only by their ranges.",
        "The test is sufficient, not necessary: failing it does not mean that the observer "
        "diverges. It ignores local abstractions, the horizon and learning, so real widths are "
        "usually far smaller. Measure them with smio simulate and smio replay.",
    ]


def _widths(system: System, analysis: Analysis, step: int) -> list[str]:
    def rounded_up(width: float) -> str:
        unit = 10.0 ** (math.floor(math.log10(width)) - 3) if width else 1.0
        return f"{math.ceil(width / unit) * unit:.4g}"

    rows = [["variable", f"at step {step}", "steady state", ""]]
    columns = analysis.widths_at(step), analysis.steady_widths(), analysis.ranges
    for name, early, steady, whole in zip(system.names, *columns, strict=True):
        rows.append(
            [name, rounded_up(early), rounded_up(steady), "its whole range" * bool(steady >= whole)]
        )
    return ["Width bound, for both methods:", *table(rows)]


def _promises(system: System, analysis: Analysis, over_initial: bool) -> list[str]:
    used = ", ".join(system.model.outputs[index].name for index in analysis.outputs)
    lines = [
        "Certified always: the truth is inside the intervals while the model's assumptions hold."
    ]
    if over_initial:
        lines.append(
            "Not certified: these figures describe only steps that stay in the initial box. "
            "Use --over range for a guarantee."
        )
    else:
        lines.append(
            "Certified: widths stay under the bound above, while there is no fault, every input is "
            "fresh with one value a step, no message states more noise than the model"
            f"{f', and every step measures {used}' if used else ''}."
        )
    return lines
