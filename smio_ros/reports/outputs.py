"""Results and simulated logs as files: CSV, or a ROS 2 bag."""

import csv
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import SmioError
from ..files import is_stream, written_whole
from ..logs.bags.writer import BAG_SUFFIXES, new_bag
from ..model.types import Model
from ..observer.estimate import Estimate
from ..observer.stepper import Stepper
from ..simulation.composer import MessageComposer
from ..simulation.plant import Row
from ..timing.timeline import SECOND
from .result_bag import bag_results


def _is_bag(path: Path) -> bool:
    if path.suffix == ".bag":
        raise SmioError(f"{path}: ROS 1 bags are not written. End the name with .csv or .mcap.")
    return path.suffix in BAG_SUFFIXES and not is_stream(path)


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell


def seconds(stamp: int) -> str:
    whole, part = divmod(abs(stamp), SECOND)
    return f"{'-' * (stamp < 0)}{whole}.{f'{part:09d}'.rstrip('0') or '0'}"


@contextmanager
def _new_csv(path: Path) -> Iterator[Any]:
    with written_whole(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        yield csv.writer(file, lineterminator="\n")


@contextmanager
def result_writer(path: Path, stepper: Stepper) -> Iterator[Callable[[Estimate], None]]:
    with bag_results(path, stepper) if _is_bag(path) else _csv_results(path, stepper) as write:
        yield write


@contextmanager
def _csv_results(path: Path, stepper: Stepper) -> Iterator[Callable[[Estimate], None]]:
    def write(estimate: Estimate) -> None:
        pairs = zip(estimate.lower.tolist(), estimate.upper.tolist(), strict=True)
        numbers = [end for pair in pairs for end in pair] + estimate.best.tolist()
        # They are written with repr, which reads back exactly.
        writer.writerow([seconds(estimate.stamp), str(estimate.status), *numbers])

    with _new_csv(path) as writer:
        names = stepper.system.reported
        ends = [f"{name}_{end}" for name in names for end in ("lower", "upper")]
        writer.writerow(["time", "status", *ends, *(f"{name}_best" for name in names)])
        yield write


def log_table(model: Model, rows: Iterable[Row]) -> Iterator[list[object]]:
    """A simulated log as CSV rows, header first."""
    columns = [as_text(signal.source.column) for signal in model.signals]
    yield ["time", *columns, *(f"true_{variable.name}" for variable in model.reported)]
    for row in rows:
        values = row.inputs | row.outputs
        cells = [
            (values[s.name] - s.source.offset) / s.source.scale if s.name in values else ""
            for s in model.signals
        ]
        yield [row.time, *cells, *(row.truth.get(each.name, "") for each in model.reported)]


def write_log(path: Path, model: Model, rows: Iterable[Row]) -> None:
    if not _is_bag(path):
        with _new_csv(path) as writer:
            writer.writerows(log_table(model, rows))
        return
    composer = MessageComposer(model)
    with new_bag(path) as bag:
        for row in rows:
            stamp = round(row.time * SECOND)
            for topic, kind, fields in composer.messages(row, stamp):
                bag.write(f"/{topic.lstrip('~/')}", kind, stamp, fields)
