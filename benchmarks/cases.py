"""The recorded logs, and the widths to reach on them."""

import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from smio_ros.model.types import Model
from smio_ros.observer.history.stepper import Stepper
from smio_ros.offline.csv_log import CsvOptions
from smio_ros.offline.replay import Scored, open_log, replay
from smio_ros.stream.drops import Drops

# Recorded data belongs to others, so it is not in this repository.
DATA = Path(os.environ.get("SMIO_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


class Case(NamedTuple):
    model: str
    log: str
    steps: int
    # Mean widths over the last third: 1.15 times the better of exact linear programs and Codac.
    targets: tuple[float, ...]


CASES = (
    Case("paper", "paper.csv", 600, (0.716, 0.751, 1.46, 0.851)),
    Case("joint", "joint.csv", 3000, (3.99e-4, 0.0166, 0.301)),
    Case("rover", "rover.csv", 1500, (0.0656, 0.0641, 0.0193, 0.122)),
    Case("tanks", "tanks.csv", 300, (0.0711, 0.0673, 1.77, 0.0887, 0.0745, 4.11)),
    Case("husky", "husky.bag", 15817, (0.0271, 0.301)),
    Case("heater", "heater_sine.csv", 901, (5.18, 0.891, 0.412)),
    Case("labyrinth", "labyrinth.csv", 7273, (1.50, 1.52)),
)
CORA_FINAL_WIDTHS = (0.490, 0.490, 15.92, 0.633, 0.421, 7.54)  # its FRad-A, on tanks_cora.csv


def replayed(model: Model, path: Path, **settings: object) -> Iterator[Scored]:
    log, drops = open_log(str(path), model, CsvOptions(), print), Drops(lambda *_: None)
    stepper = Stepper(model, model.settings.overridden(**settings), time.perf_counter)
    return replay(stepper, log.records(drops), log.topics, drops)
