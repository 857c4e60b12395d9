"""smio calibrate MODEL LOG... -o NEW_MODEL"""

import argparse
from pathlib import Path

from ..errors import SmioError
from ..files import written_whole
from ..model.loader import load_model
from ..offline.calibration.bounds import find_bounds, rewritten
from ..offline.calibration.from_truth import measure
from ..offline.calibration.search import calibrate
from ..offline.calibration.trials import KeptLog, Trials
from ..offline.replay import open_log
from ..offline.summary import table
from . import options
from .progress import Progress

_CAVEAT = "Data can only show that a bound is too small, never that it is large enough."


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
    add("-q", "--quiet", action="store_true", help="show no progress")
    options.add_csv_options(parser)


def run(arguments: argparse.Namespace) -> int:
    model, margin = load_model(arguments.model), arguments.margin
    if not 1 <= margin <= 1000:
        raise SmioError(f"--margin: give a factor from 1 to 1000, such as 1.5, not {margin:g}.")
    options.check_outputs([arguments.output], [model.path, *arguments.logs])
    bounds = find_bounds(model, arguments.pin)
    with Progress(arguments.quiet) as progress:
        logs = []
        for path in arguments.logs:
            progress.show(f"reading {path}")
            log = open_log(path, model, options.csv_options(arguments), progress.warn)
            logs.append(KeptLog(path, log.topics, list(log.records(progress.drops()))))
        measure(model, bounds, logs)
        trials = Trials(model, bounds, logs, progress.show)
        forcing = calibrate(trials, list(bounds.values()), margin, model.path)

    note = f"# Bounds from smio calibrate, with a margin of {margin:g}.\n# {_CAVEAT}\n"
    with written_whole(arguments.output) as scratch:
        text = rewritten(model.text, bounds, margin)
        scratch.write_text(f"{text.rstrip()}\n\n{note}", encoding="utf-8")

    rows = [["bound", "was", "now", "found by"]]
    for bound in bounds.values():
        source = "pinned" if bound.pinned else "truth" if bound.from_truth else "search"
        rows.append([bound.key, bound.original, bound.shown(margin), source])
    print(f"wrote {arguments.output}, with a margin of {margin:g} on the least bounds that fit")
    print("\n".join(table(rows)))
    for bound in bounds.values():
        if bound.remark:
            print(f"{bound.key}: {bound.remark}")
    if forcing:
        print("These samples force the searched bounds to be this wide. Are they healthy?")
        print("\n".join(f"  {place}" for place in forcing))
    print(f"{_CAVEAT} Check the new model on another log, and pin what a data sheet states.")
    return 0
