"""smio calibrate MODEL LOG... -o NEW_MODEL"""

import argparse
import math
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..calibration.bounds import find_bounds
from ..calibration.calibration import Calibration, TimeUp
from ..calibration.report import CalibrationReport
from ..calibration.steps import KeptLog, StepTable, tabulate
from ..errors import SmioError, suggest
from ..files import written_whole
from ..logs.replay import open_log
from ..model.loader import load_model
from ..model.types import Model
from . import options
from .progress import Progress

_NAMING = {
    "--pin": "keep a bound as the model has it: encoder, or friction.lipschitz",
    "--lower": "let a bound come down to what the logs show, though that is no evidence",
    "--trust": "take a signal's sign, factor, offset and stamps to be right",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    add = parser.add_argument
    add("logs", metavar="LOG", nargs="+", help="CSV files or bags of a healthy system")
    add("-o", "--output", type=Path, metavar="NEW_MODEL", required=True)
    add(
        "--margin",
        type=options.positive,
        default=1.4,
        metavar="FACTOR",
        help="multiplies the least bounds that fit (default: 1.4)",
    )
    for flag, meaning in _NAMING.items():
        add(flag, action="append", default=[], metavar="NAME", help=f"{meaning} (repeatable)")
    add(
        "--time-limit",
        type=options.positive,
        default=math.inf,
        metavar="SECONDS",
        help="then write the best model that has been verified, as on Ctrl-C",
    )
    add("-q", "--quiet", action="store_true", help="show no progress")
    options.add_csv_options(parser)


def run(arguments: argparse.Namespace) -> int:
    deadline = time.monotonic() + arguments.time_limit
    model, margin = load_model(arguments.model), arguments.margin
    if not 1 <= margin <= 1000:
        raise SmioError(f"--margin: give a factor from 1 to 1000, such as 1.5, not {margin:g}.")
    options.check_outputs([arguments.output], [model.path, *arguments.logs])
    bounds = find_bounds(model, arguments.pin, arguments.lower)
    signals = [each.name for each in model.signals]
    for name in set(arguments.trust).difference(signals):
        hint = suggest(name, signals, "inputs and outputs")
        raise SmioError(f"{model.path}: --trust {name}: no such signal. {hint}")

    def tick(text: str) -> None:
        if time.monotonic() > deadline:
            raise TimeUp
        progress.show(text)

    calibration = stopped = None
    try:
        with Progress(arguments.quiet) as progress:
            logs, steps = _read(arguments, model, progress, tick)
            calibration = Calibration(model, bounds, logs, steps, margin, tick)
            calibration.run(deadline, arguments.trust)
    except (TimeUp, KeyboardInterrupt) as reason:
        stopped = reason
    if not (calibration and calibration.verified):
        if isinstance(stopped, KeyboardInterrupt):
            raise stopped
        raise SmioError(
            f"--time-limit: nothing was verified within {arguments.time_limit:g} s, so no file was "
            "written. Give more time, or shorter logs."
        )

    report = CalibrationReport(calibration, stopped)
    with written_whole(arguments.output) as scratch:
        scratch.write_text(report.model_text(), encoding="utf-8")
    print(f"wrote {arguments.output}, with a margin of {margin:g}")
    print("\n".join(report.lines()))
    return 130 if isinstance(stopped, KeyboardInterrupt) else 0


def _read(
    arguments: argparse.Namespace, model: Model, progress: Progress, tick: Callable[[str], None]
) -> tuple[list[KeptLog], StepTable]:
    logs = []
    for path in dict.fromkeys(arguments.logs):
        log = open_log(path, model, options.csv_options(arguments), progress.warn)
        logs.append(KeptLog(path, log.topics, []))
        for record in log.records(progress.drops()):
            logs[-1].records.append(record)
            tick(f"reading {path}: {min(log.progress, 1):.0%}")
    steps = tabulate(model, logs, lambda: tick("putting the steps in order"))
    for path in set(arguments.logs).difference(steps.paths):
        raise SmioError(f"{path}: it has no usable data for {model.path}. Is it the log?")
    if idle := [y.name for y in model.outputs if np.isnan(steps.readings[y.name]).all()]:
        progress.warn(f"the logs never measure {', '.join(idle)}, so that noise is left alone.")
    return logs, steps
