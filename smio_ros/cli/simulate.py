"""smio simulate MODEL"""

import argparse
import csv
import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

from ..model.loader import load_model
from ..model.types import Model
from ..reports.outputs import log_table, write_log
from ..ros import require_ros, stay_on_this_machine
from ..simulation.plant import NOISE_KINDS, Plant, Row
from . import options
from .progress import Progress

_STEPS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    where, length = parser.add_mutually_exclusive_group(), parser.add_mutually_exclusive_group()
    where.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="LOG",
        help="a .csv file, or a bag: .mcap, .db3, folder (default: CSV on standard output)",
    )
    where.add_argument("--publish", action="store_true", help="be a ROS 2 node instead")
    length.add_argument("--steps", type=options.positive, help=f"(default: {_STEPS}; live, no end)")
    length.add_argument("--duration", type=options.positive, metavar="SECONDS")
    parser.add_argument("--seed", type=int, default=0, help="of the noise (default: 0)")
    parser.add_argument(
        "--noise",
        choices=NOISE_KINDS,
        default="uniform",
        help="within its bounds, always at one of them, or absent (default: uniform)",
    )
    parser.add_argument("--rate", type=options.positive, default=1.0, help="speed of --publish")
    parser.add_argument(
        "--no-isolation",
        dest="isolated",
        action="store_false",
        help="let --publish reach other machines, and share topics with other publishers",
    )


def run(arguments: argparse.Namespace) -> int:
    model = load_model(arguments.model)
    options.check_outputs([arguments.output], [model.path])
    steps = arguments.duration / model.step if arguments.duration else arguments.steps
    count = (
        min(max(1, round(steps)), sys.maxsize) if steps else None if arguments.publish else _STEPS
    )
    rows = itertools.islice(Plant(model, arguments.seed, arguments.noise), count)
    if arguments.publish:
        if arguments.isolated:
            stay_on_this_machine()
        require_ros()
        from ..ros.tools.simulator import simulate

        return simulate(model, rows, arguments.rate, arguments.isolated, arguments.ros_args)
    with Progress(quiet=not arguments.output) as progress:
        watched = _watched(model, rows, progress)
        if arguments.output:
            write_log(arguments.output, model, watched)
        else:
            csv.writer(sys.stdout, lineterminator="\n").writerows(log_table(model, watched))
    if arguments.output:
        print(f"wrote {count} steps of {model.name} to {arguments.output}")
    return 0


def _watched(model: Model, rows: Iterator[Row], progress: Progress) -> Iterator[Row]:
    """Warns, once for each, of a true value that breaks the model's own assumption."""
    ranges = {v.name: v.range for v in model.estimated if v.name not in model.angles}
    for step, row in enumerate(rows):
        for name, (low, high) in list(ranges.items()):
            if not low <= row.truth[name] <= high:
                del ranges[name]
                progress.warn(f"{model.path}: {name} leaves its range at t = {row.time}.")
        progress.show(f"{step} steps")
        yield row
