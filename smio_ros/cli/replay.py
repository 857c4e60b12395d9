"""smio replay MODEL LOG"""

import argparse
import time
from contextlib import ExitStack
from pathlib import Path

from ..errors import SmioError
from ..logs.learned_file import load_learned, save_learned
from ..logs.replay import open_log, replay
from ..model.loader import load_model
from ..observer.stepper import Stepper
from ..reports.outputs import result_writer
from ..reports.plot import Plot
from ..reports.prediction_score import PredictionScore
from ..reports.summary import Summary
from ..timing.drops import Drops
from . import options
from .progress import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    add = parser.add_argument
    add("log", metavar="LOG", help="a CSV file, a ROS 2 bag (folder, .mcap or .db3) or a ROS 1 bag")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help="a .csv file, or a bag: .mcap, .db3, folder",
    )
    add("--plot", type=Path, metavar="FILE", help="a picture: .png, .svg or .pdf")
    add("--load", type=Path, metavar="FILE", help="start from this learned model")
    add("--save", type=Path, metavar="FILE", help="save the learned model here")
    add(
        "--predict",
        type=options.positive,
        metavar="SECONDS",
        help="also predict this far ahead, and score that against the truth",
    )
    add("--fail-on-fault", action="store_true", help="exit with status 1 if there is a fault")
    add(
        "--fail-on-miss",
        action="store_true",
        help="exit with status 1 if a true value is outside its bounds",
    )
    add("-q", "--quiet", action="store_true", help="show no progress")
    options.add_csv_options(parser)
    options.add_settings(parser)


def _prediction_score(arguments: argparse.Namespace, stepper: Stepper) -> PredictionScore:
    """The log is read a second time, ahead of the replay, which gives all the warnings."""
    log = open_log(arguments.log, stepper.model, options.csv_options(arguments), lambda _: None)
    return PredictionScore(stepper, arguments.predict, log.records(Drops(lambda *_: None)))


def run(arguments: argparse.Namespace) -> int:
    model = load_model(arguments.model)
    settings = model.settings.overridden(**options.given_settings(arguments))
    sources = [model.path, arguments.log]
    options.check_outputs([arguments.output, arguments.plot, arguments.save], sources)
    # Only --save may replace the loaded file: it then holds what that held, and more.
    options.check_outputs([arguments.output, arguments.plot], [arguments.load])
    stepper = Stepper(model, settings, time.perf_counter)
    if arguments.load:
        stepper.learner.adopt(load_learned(arguments.load, model))
    plot = Plot(arguments.plot, model) if arguments.plot else None
    summary = Summary(model, settings)

    with Progress(arguments.quiet) as progress, ExitStack() as files:
        log = open_log(arguments.log, model, options.csv_options(arguments), progress.warn)
        drops = progress.drops()
        write = arguments.output and files.enter_context(result_writer(arguments.output, stepper))
        score = _prediction_score(arguments, stepper) if arguments.predict else None

        def state() -> str:
            return f"{min(log.progress, 1):.0%}  {summary.steps} steps, {summary.faults} faults"

        for estimate, truth in replay(stepper, log.records(drops), log.topics, drops):
            summary.add(estimate, truth)
            if score:
                score.add(estimate)
            if write:
                write(estimate)
            if plot:
                plot.add(
                    estimate.time,
                    estimate.statuses,
                    estimate.lower,
                    estimate.upper,
                    truth,
                    estimate.best,
                )
            progress.show(state)
        if not summary.steps:
            raise SmioError(f"{log.path}: it has no usable data for {model.path}. Is it the log?")
        if arguments.fail_on_miss and not summary.scored:
            progress.warn(f"--fail-on-miss: {log.path} has no true_NAME values, so none can miss.")
        if plot:
            plot.save(stepper.learner.envelopes())
        if arguments.save:
            save_learned(arguments.save, model, stepper.learner.envelopes())

    print(f"{model.name} on {log.path}")
    counts, learned = {c.label: n for c, n in drops.counts.items()}, stepper.learner.envelopes()
    print("\n".join(summary.lines(counts, learned)))
    if log.datum:
        print(f"datum: {log.datum}")
    for name, envelope in learned.items():
        print(f"learned {name}: {len(envelope.samples)} samples")
    if score:
        print("\n".join(score.lines()))
    faulted = arguments.fail_on_fault and summary.faults > 0
    return int(faulted or (arguments.fail_on_miss and summary.misses.total() > 0))
