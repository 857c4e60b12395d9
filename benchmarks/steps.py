"""Step times. The two sides of each ratio take turns, so that a drifting machine slows both."""

import itertools
import os
import re
import time
from collections.abc import Callable, Iterator
from unittest.mock import patch

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from smio_ros import Observer, load_model
from smio_ros.arithmetic.arrays import Array
from smio_ros.model.loader import model_from_text
from smio_ros.model.types import Model
from smio_ros.simulation.plant import Plant

from . import Measure
from .codac_filter import CodacFilter

Timer = Callable[[], float]  # takes one step, and returns its seconds
_BLOCK = 20


def _timer(
    model: Model, step: Callable[..., object], warm_up: int, readings_only: bool = False
) -> Timer:
    rows = iter(Plant(model))

    def timed() -> float:
        while True:
            now, inputs, outputs, _ = next(rows)
            start = time.perf_counter()
            step(now, inputs, outputs)
            if outputs or not readings_only:
                return time.perf_counter() - start

    for _ in range(warm_up):
        timed()
    return timed


def observer_timer(model: Model, readings_only: bool = False, **settings: int) -> Timer:
    """Ready once the window and the horizon have filled."""
    chosen = model.settings.overridden(**settings)
    step = Observer(model, **settings).step
    slowest = 1 if readings_only else max(model.simulation.every.values(), default=1)
    warm_up = chosen.window * bool(model.unknowns) + chosen.horizon * slowest + 50
    return _timer(model, step, warm_up, readings_only)


def _ekf_timer(model: Model) -> Timer:
    """Constant Jacobians, so that this times FilterPy alone."""
    size, outputs = len(model.estimated), len(model.outputs)
    ekf, slopes, z = (
        ExtendedKalmanFilter(size, outputs),
        np.eye(outputs, size),
        np.zeros((outputs, 1)),
    )

    def step(*_: object) -> None:
        ekf.predict()
        ekf.update(z, lambda _: slopes, lambda x: slopes @ x)

    return _timer(model, step, 50)


def _chain(count: int) -> Model:
    """Tanks in a row, of which every other one is measured."""
    flows = ["0.3", *(f"0.066*sqrt(x{n})" for n in range(count))]
    lines = ["format: 1", "period: 0.5", "states:"]
    for n, (inflow, outflow) in enumerate(itertools.pairwise(flows)):
        step = f"x{n} + dt*({inflow} - {outflow})"
        lines.append(f"  x{n}: {{range: [1, 60], initial: [16, 24], noise: 0.001, next: {step}}}")
    lines += ["outputs:", *(f"  y{n}: {{value: x{n}, noise: 0.2}}" for n in range(1, count, 2))]
    return model_from_text("\n".join([*lines, "simulation: {}"]), "chain")


def _by_euler(model: Model) -> Model:
    """The same text, with each rate and its noise times dt."""
    text = re.sub(r"(?m)^(  (\w+): .*)rate: ([^,]*)", r"\1next: \2 + dt*(\3)", model.text)
    return model_from_text(re.sub(r"(next: .*noise: [^,]*)", r"\1*dt", text), model.path)


def in_turns(ours: Timer, other: Timer, blocks: int) -> tuple[Array, Array]:
    times = [[[timer() for _ in range(_BLOCK)] for timer in (ours, other)] for _ in range(blocks)]
    return np.array(times)[:, 0].ravel(), np.array(times)[:, 1].ravel()


def _ratio(label: str, ours: Array, other: Array, middle: Callable = np.median) -> Measure:
    top, bottom = middle(ours), np.median(other)
    return label, top / bottom, f"{top * 1e6:.0f} / {bottom * 1e6:.0f} µs"


def measures() -> Iterator[Measure]:
    models = [load_model(name) for name in ("joint", "rover", "tanks", "paper")]
    sparse = [load_model(name) for name in ("lift", "outdoor")]
    for model in models:
        times = in_turns(observer_timer(model), _ekf_timer(model), 100)
        yield _ratio(f"median step over the EKF's: {model.name}", *times)
    for model in sparse:
        times = in_turns(observer_timer(model), _ekf_timer(model), 150)
        yield _ratio(f"mean step over the EKF's: {model.name}", *times, np.mean)
    times = in_turns(observer_timer(load_model("arm")), observer_timer(models[0]), 40)
    yield _ratio("the arm over the joint", *times)
    for model in map(load_model, ("swing", "bicycle")):
        times = in_turns(observer_timer(model), observer_timer(_by_euler(model)), 60)
        yield _ratio(f"a step with `rate` over one with Euler's `next`: {model.name}", *times)
    times = in_turns(observer_timer(load_model("inertial")), observer_timer(models[0]), 40)
    yield _ratio("the inertial example's mean step over the joint's", *times, np.mean)
    with patch.dict(os.environ, SMIO_SOLVER="osqp"):
        without_kernel = observer_timer(models[0])
    times = in_turns(without_kernel, observer_timer(models[0]), 30)
    yield _ratio("the joint without the kernel, over with it", *times)
    for model in models:
        codac = _timer(model, CodacFilter(model).step, 50)
        times = in_turns(observer_timer(model, horizon=0), codac, 100)
        yield _ratio(f"`horizon: 0` over Codac's box filter: {model.name}", *times)
    times = in_turns(observer_timer(models[0], window=5000), observer_timer(models[0]), 15)
    yield _ratio("the joint at 10 times the window", *times)
    times = in_turns(observer_timer(models[2], horizon=300), observer_timer(models[2]), 15)
    yield _ratio("the tanks at 10 times the horizon", *times)
    times = in_turns(observer_timer(_chain(30)), observer_timer(_chain(6)), 8)
    yield _ratio("30 tanks over 6 tanks", *times)
