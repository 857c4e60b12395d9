"""smio explain MODEL [LOG]"""

import argparse
import math
from collections.abc import Iterator
from itertools import islice

from ..arithmetic import interval as iv
from ..calibration.ranking import LOOSER, Ranking, rank
from ..calibration.steps import KeptLog
from ..errors import SmioError
from ..logs.log import Record
from ..logs.replay import open_log
from ..model.loader import load_model
from ..model.types import Model
from ..observer.advice import NEARLY_ALL
from ..reports.summary import table
from ..simulation.plant import Plant
from ..timing.packet import Packet
from . import options
from .progress import Progress

_NOTABLE = 0.01  # share
_MOST_RECORDS = 10**9


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    add = parser.add_argument
    add("log", metavar="LOG", nargs="?", help="a CSV file or a bag (default: the simulation)")
    add(
        "--rows",
        type=options.positive,
        default=6000,
        metavar="COUNT",
        help="use only this many rows or messages, from the start (default: 6000)",
    )
    add("-q", "--quiet", action="store_true", help="show no progress")
    options.add_csv_options(parser)


def run(arguments: argparse.Namespace) -> int:
    model, count = load_model(arguments.model), math.ceil(min(arguments.rows, _MOST_RECORDS))
    with Progress(arguments.quiet) as progress:
        if arguments.log:
            log = open_log(arguments.log, model, options.csv_options(arguments), progress.warn)
            kept = KeptLog(log.path, log.topics, list(islice(log.records(progress.drops()), count)))
        else:
            kept = _simulated(model, count)
        ranking = rank(model, kept, progress.show)
        if ranking.faults:
            progress.warn(f"the log contradicts the model at {ranking.faults} steps. Calibrate it.")
    print(f"{model.name} on {kept.path}")
    print(f"How much each width grows if one bound is {LOOSER - 1:.0%} larger:")
    print("\n".join(table([["variable", "mean width", "growth", "bound"], *_rows(model, ranking)])))
    if shares := [[f"{share:.0%}", key] for key, share in ranking.shares() if share >= _NOTABLE]:
        print("\n".join(["Each bound's share of that growth, over all variables:", *table(shares)]))
    for group, growths in ranking.outliers.items():
        listed = ", ".join(f"{name} {growth:+.0%}" for name, growth in growths.items())
        print(f"If one more reading of outliers.{group} may be wrong: {listed}")
    return 0


def _simulated(model: Model, count: int) -> KeptLog:
    if not model.simulation:
        raise SmioError(f"{model.path}: it has no simulation section. Give a LOG, or add one.")
    packets = (
        Packet("simulation", round(row.time * 1e9), 0, row.inputs, row.outputs)
        for row in islice(Plant(model), count)
    )
    return KeptLog("its simulation", (), [Record(packet) for packet in packets])


def _rows(model: Model, ranking: Ranking) -> Iterator[list[str]]:
    for variable in model.estimated:
        width = ranking.widths[variable.name]
        rows = [[f"+{growth:.0%}", key] for key, growth in ranking.growths[variable.name]]
        if width > NEARLY_ALL * iv.width(variable.range):
            rows.insert(0, ["", "its range, which it nearly fills; smio replay says why"])
        for place, row in enumerate(rows or [["", "no noise bound or Lipschitz constant"]]):
            heading = [variable.name, f"{width:.4g} {variable.unit}".rstrip()]
            yield [*(["", ""] if place else heading), *row]
