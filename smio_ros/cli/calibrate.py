"""smio calibrate MODEL LOG... -o NEW_MODEL"""

import argparse
import math
import re
import time
from pathlib import Path

from ..calibration.bounds import Bounds, find_bounds
from ..calibration.calibration import Calibration, Outcome, unmeasured
from ..calibration.report import CAVEAT, report, shortfalls
from ..calibration.rewriting import Rewriting
from ..calibration.track import KeptLog, track_of
from ..calibration.workers import TimeUp
from ..errors import SmioError
from ..files import written_whole
from ..logs.replay import open_log
from ..model.loader import load_model
from ..model.types import Model
from . import options
from .progress import Progress

_NOTE = "Bounds from smio calibrate, with a margin of"
_EARLIER_NOTE = re.compile(rf"(?m)^# {_NOTE}.*\n(?:#.*\n)*?# {CAVEAT}\n?")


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
    add(
        "--pin",
        action="append",
        default=[],
        metavar="NAME",
        help="keep a bound as the model has it: encoder, or friction.lipschitz (repeatable)",
    )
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
    bounds = find_bounds(model, arguments.pin)
    try:
        with Progress(arguments.quiet) as progress:
            outcome = _calibrate(arguments, model, bounds, deadline, progress)
        if not (verified := outcome.verified):
            raise outcome.stopped or TimeUp
    except TimeUp:
        raise SmioError(
            f"--time-limit: nothing was verified within {arguments.time_limit:g} s, so no file was "
            "written. Give more time, or shorter logs."
        ) from None

    undone = list(shortfalls(outcome, verified))
    note = "".join(f"# {line}\n" for line in (f"{_NOTE} {margin:g}.", *undone, CAVEAT))
    text = _EARLIER_NOTE.sub(
        "", Rewriting(bounds, verified.findings, margin).applied_to(model.text)
    )
    with written_whole(arguments.output) as scratch:
        scratch.write_text(f"{text.rstrip()}\n\n{note}", encoding="utf-8")
    print(f"wrote {arguments.output}, with a margin of {margin:g} on the least bounds that fit")
    print("\n".join([*undone, *report(bounds, outcome, verified, margin)]))
    return 130 if isinstance(outcome.stopped, KeyboardInterrupt) else 0


def _calibrate(
    arguments: argparse.Namespace, model: Model, bounds: Bounds, deadline: float, progress: Progress
) -> Outcome:
    def tick(text: str) -> None:
        if time.monotonic() > deadline:
            raise TimeUp
        progress.show(text)

    logs = []
    for path in arguments.logs:
        log = open_log(path, model, options.csv_options(arguments), progress.warn)
        logs.append(KeptLog(path, log.topics, []))
        for record in log.records(progress.drops()):
            logs[-1].records.append(record)
            tick(f"reading {path}: {min(log.progress, 1):.0%}")
    track = track_of(model, logs, lambda: tick("putting the steps in order"))
    for path in set(arguments.logs).difference(track.paths):
        raise SmioError(f"{path}: it has no usable data for {model.path}. Is it the log?")
    if idle := unmeasured(model, track):
        progress.warn(
            f"the logs never measure {', '.join(idle)}, so that noise is left alone, unless it "
            "is one number with another output's."
        )
    calibration = Calibration(model, bounds, logs, track, arguments.margin)
    if not arguments.quiet:
        progress.say(
            f"calibrating on {len(track)} steps will take about {math.ceil(calibration.seconds())} "
            "s. On Ctrl-C or --time-limit, the best model so far is written."
        )
    return calibration.run(deadline, tick)
