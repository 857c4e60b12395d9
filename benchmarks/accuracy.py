"""The best estimate's table of docs/benchmarks.md: python -m benchmarks.accuracy"""

import gc
import math
import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from smio_ros import load_model
from smio_ros.arithmetic.arrays import Array
from smio_ros.logs.replay import Scored
from smio_ros.model.types import Model
from smio_ros.observer.parts import Parts

from .cases import DATA, replayed, require_logs


class Aim(NamedTuple):
    """A plain extended Kalman filter's results on the same model, with no tuning."""

    model: str
    log: str
    errors: tuple[float, ...]  # RMS, over the last two thirds
    jump: float = math.inf  # the 99th percentile of the first variable's change of error

    @property
    def targets(self) -> Array:
        return np.array([*(1.15 * error for error in self.errors), 1.5 * self.jump])


AIMS = (
    Aim("outdoor", "outdoor.csv", (0.0368, 0.0257, 0.00307), 0.010),
    Aim("lift", "lift.csv", (0.0207, 0.00883), 0.0064),
    Aim("landmarks", "landmarks.csv", (0.0131, 0.013, 0.0102), 0.027),
    Aim("joint", "joint.csv", (7.8e-5, 0.00255, 0.00948), 1.6e-4),  # friction: the box's middle
    Aim("labyrinth", "labyrinth.csv", (0.0623, 0.0681)),
    Aim("drone", "drone.csv", (0.0179, 0.0347), 0.0013),
    Aim("car", "car.csv", (11.8, 15.5), 0.72),
    Aim("highway", "highway_second.csv", (0.448, 0.808, 0.00226), 0.0065),
)


def scores(model: Model, aim: Aim, run: Sequence[Scored], values: Iterable[Array]) -> Array:
    """The errors of `values`, which has a row for each step of the run, and then their jump."""
    variables = model.estimated[: len(aim.errors)]
    truth = np.array([[truth[variable.name] for variable in variables] for _, truth in run])
    errors = (np.array(list(values))[:, : len(variables)] - truth)[len(run) // 3 :]
    angles = [getattr(variable, "wrap", False) for variable in variables]
    errors = np.where(angles, (errors + math.pi) % math.tau - math.pi, errors)
    return np.array(
        [*np.sqrt(np.mean(errors**2, 0)), np.percentile(abs(np.diff(errors[:, 0])), 99)]
    )


def _timed_run(model: Model, aim: Aim) -> tuple[list[Scored], float]:
    """The run, and its steps' time over what they would take without the filter."""
    spent = {"step": 0.0, "_follow": 0.0}

    def timed(name: str):
        def method(*arguments, original=getattr(Parts, name)):  # noqa: B008
            start, result = time.thread_time(), original(*arguments)
            spent[name] += time.thread_time() - start
            return result

        return patch.object(Parts, name, method)

    gc.disable()  # or whichever side it falls in would pay for walking the kept estimates
    with timed("step"), timed("_follow"):
        run = list(replayed(model, DATA / aim.log))
    gc.enable()
    return run, spent["step"] / (spent["step"] - spent["_follow"])


def main() -> None:
    from .kalman import rows_of, tuned_steps

    require_logs()
    print("| case | target | best estimate | the box's middle | tuned EKF | step time |")
    print("|---" * 6 + "|")
    for aim in AIMS:
        model = load_model(aim.model)
        run, cost = _timed_run(model, aim)
        rivals = (
            (estimate.best for estimate, _ in run),
            (0.5 * (estimate.lower + estimate.upper) for estimate, _ in run),
            (mean for mean, _ in tuned_steps(model, rows_of(model, run))),
        )
        cells = [
            f"{', '.join(f'{error:.3g}' for error in errors)}; {jump:.2g}".removesuffix("; inf")
            for *errors, jump in (aim.targets, *(scores(model, aim, run, each) for each in rivals))
        ]
        names = ", ".join(variable.name for variable in model.estimated[: len(aim.errors)])
        print(f"| {aim.model}: {names} | {' | '.join(cells)} | {cost:.1f} |", flush=True)


if __name__ == "__main__":
    main()
