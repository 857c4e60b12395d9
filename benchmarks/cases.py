"""The recorded logs, and the widths to reach on them."""

import os
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from smio_ros import load_model
from smio_ros.arithmetic.arrays import Array
from smio_ros.logs.csv_log import CsvOptions
from smio_ros.logs.replay import Scored, open_log, replay
from smio_ros.model.loader import model_from_text
from smio_ros.model.types import Model
from smio_ros.observer.stepper import Stepper
from smio_ros.timing.drops import Drops

# Recorded data belongs to others, so it is not in this repository.
DATA = Path(os.environ.get("SMIO_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def require_logs() -> None:
    if not DATA.is_dir():
        raise SystemExit(f"skipped: the recorded logs are not in {DATA}. Set SMIO_DATA.")


class Case(NamedTuple):
    model: str
    log: str
    steps: int
    targets: tuple[float, ...]  # mean widths over the last third
    without: str = ""  # text that is cut from the model

    @property
    def label(self) -> str:
        return f"{self.model}, any heading" if self.without else self.model

    def load(self) -> Model:
        model = load_model(self.model)
        assert self.without in model.text
        return model_from_text(model.text.replace(self.without, ""), model.path)

    def widths(self, each_step: Sequence[Iterable[float]]) -> Array:
        # At a break, friction has only its range; the median speaks of the rest.
        middle = np.median if self.model == "stiction" else np.mean
        return middle(each_step[len(each_step) * 2 // 3 :], axis=0)[: len(self.targets)]


# docs/benchmarks.md says where the targets come from.
CASES = (
    Case("paper", "paper.csv", 600, (0.716, 0.751, 1.46, 0.851)),
    Case("joint", "joint.csv", 3000, (3.99e-4, 0.0166, 0.301)),
    Case("rover", "rover.csv", 1500, (0.0656, 0.0641, 0.0193, 0.122)),
    Case("tanks", "tanks.csv", 300, (0.0711, 0.0673, 1.1, 0.0887, 0.0745, 4.11)),
    Case("lift", "lift.csv", 6000, (0.191, 0.357, 0.137)),
    Case("outdoor", "outdoor.csv", 6000, (0.973, 1.03, 0.300, 0.0166)),
    Case("outdoor", "outdoor.csv", 6000, (0.973, 1.03, 0.300), without="initial: [-0.3, 0.3], "),
    Case("slipping", "slipping.csv", 4500, (0.104, 0.104, 0.022, 0.12)),
    Case("landmarks", "landmarks.csv", 600, (0.576, 0.568, 0.483)),
    Case("stiction", "stiction.csv", 3000, (3.99e-4, 0.0166, 0.184)),
    Case("husky", "husky.bag", 15817, (0.0271, 0.301)),
    Case("heater", "heater_sine.csv", 901, (5.18, 0.891, 0.412)),
    Case("labyrinth", "labyrinth.csv", 7273, (1.50, 1.52)),
    Case("drone", "drone.csv", 2942, (0.439, 0.907)),
    Case("car", "car.csv", 1372, (144, 135, 1.15)),
)
CORA_FINAL_WIDTHS = (0.490, 0.490, 15.92, 0.633, 0.421, 7.54)  # its FRad-A, on tanks_cora.csv


def replayed(model: Model, path: Path, **settings: object) -> Iterator[Scored]:
    log, drops = open_log(str(path), model, CsvOptions(), print), Drops(lambda *_: None)
    stepper = Stepper(model, model.settings.overridden(**settings), time.perf_counter)
    return replay(stepper, log.records(drops), log.topics, drops)
