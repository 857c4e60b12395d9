"""A FilterPy EKF on the same model, tuned as a careful user would tune it.

Each noise has the mean and variance of a uniform distribution over its bounds, and each unknown is
a random walk. The walk's size, and factors on Q and R, are those under which the measurements are
most likely. A burst is taken as more noise, in a share that is tuned in the same way. The
truth plays no part in the tuning.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from smio_ros.arithmetic.arrays import Array
from smio_ros.arithmetic.function import Function
from smio_ros.arithmetic.interval import midpoint
from smio_ros.arithmetic.operations import wrap
from smio_ros.logs.replay import Scored
from smio_ros.model.types import Model
from smio_ros.proof.system import System
from smio_ros.simulation.plant import Row

_TUNING_READINGS, _MOST_TUNING_ROWS = 600, 3000


def rows_of(model: Model, results: Sequence[Scored]) -> list[Row]:
    """The steps that the observer took, for the other filters."""
    return [
        Row(
            estimate.time,
            {s.name: midpoint(v) for s, v in zip(model.inputs, estimate.inputs, strict=True)},
            {c.name: c.measured for c in estimate.consistency if not math.isnan(c.measured)},
            dict(truth),
        )
        for estimate, truth in results
    ]


def _moments(bounds: Sequence[tuple[float, float]]) -> tuple[Array, Array]:
    ends = np.array(bounds).reshape(-1, 2)
    return ends.mean(axis=1), (ends[:, 1] - ends[:, 0]) ** 2 / 12


def _linearised(function: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    value = function(x)
    return value, np.array(
        [(function(x + step) - value) / 1e-6 for step in 1e-6 * np.eye(len(x))]
    ).T


def _filtered(
    model: Model, rows: Sequence[Row], walk: float, burst: float, process: float, sensor: float
) -> Iterator[tuple[Array, Array, float]]:
    """For each row: the mean, the standard deviations, and the measurements' log-likelihood."""
    system, count, states = System(model), len(model.estimated), len(model.states)
    names = [*system.names, *(signal.name for signal in model.inputs), "dt"]
    positions = {name: index for index, name in enumerate(names)}
    f = [Function(state.next, positions) for state in model.states]
    g = [Function(output.value, positions) for output in model.outputs]
    ekf = ExtendedKalmanFilter(count, 1)
    ekf.x, spread = _moments([variable.initial for variable in model.estimated])
    ekf.P = np.diag(spread)
    _, ranges = _moments([unknown.range for unknown in model.unknowns])

    bursts = np.array([state.burst**2 / 6 for state in model.states])

    def at(functions: Sequence[Function], row: Row, dt: float) -> Callable[[Array], Array]:
        rest = [*(row.inputs[signal.name] for signal in model.inputs), dt]
        return lambda x: np.array([each.value([*x.tolist(), *rest]) for each in functions])

    for before, row in zip([None, *rows], rows, strict=False):
        dt = row.time - before.time if before else model.step
        noises = system.noises((dt, dt))
        if before:
            mean, variance = _moments(noises.estimated[:states])
            variance += burst * bursts
            value, slopes = _linearised(at(f, before, dt), ekf.x)
            moved = np.concatenate([value + mean, ekf.x[states:]])
            ekf.F = np.vstack([slopes, np.eye(count)[states:]])
            ekf.Q = np.diag(np.concatenate([process * variance, walk**2 * ranges]))
            ekf.predict()
            ekf.x = moved
        likelihood = 0.0
        for index, (mean, variance) in enumerate(zip(*_moments(noises.outputs), strict=True)):
            if (output := model.outputs[index]).name in row.outputs:
                value, slopes = _linearised(at([g[index]], row, dt), ekf.x)
                miss = row.outputs[output.name] - mean - value[0]
                miss = np.array([wrap(miss) if output.wrap else miss])
                ekf.update(miss, lambda _, h=slopes: h, lambda _: np.zeros(1), sensor * variance)
                likelihood -= 0.5 * (miss[0] ** 2 / ekf.S.item() + math.log(ekf.S.item()))
        yield ekf.x.copy(), np.sqrt(np.diag(ekf.P)), likelihood


def tuned_steps(model: Model, rows: Sequence[Row]) -> Iterator[tuple[Array, Array]]:
    """For each row: the mean and the standard deviations."""
    walks = (0.003, 0.01, 0.03, 0.1, 0.3) if model.unknowns else (0.0,)
    bursts = (0.001, 0.01, 0.1, 1.0) if any(state.burst for state in model.states) else (0.0,)
    read = [n for n, row in enumerate(rows) if row.outputs][:_TUNING_READINGS]
    first = rows[: min(read[-1] + 1, _MOST_TUNING_ROWS)]
    best = max(
        itertools.product(walks, bursts, (0.3, 1.0, 3.0), (0.1, 0.3, 1.0, 3.0)),
        key=lambda tuning: sum(each[2] for each in _filtered(model, first, *tuning)),
    )
    return (step[:2] for step in _filtered(model, rows, *best))


def tuned_run(model: Model, rows: Sequence[Row]) -> tuple[Array, float]:
    """The +-3 sigma band's mean width over the last third, and the share of steps that miss."""
    angles = {state.name for state in model.states if state.wrap}
    widths, missed = [], 0
    for row, (mean, deviation) in zip(rows, tuned_steps(model, rows), strict=True):
        widths.append(6 * deviation)
        errors = (row.truth.get(v.name, x) - x for v, x in zip(model.estimated, mean, strict=True))
        missed += any(
            abs(wrap(error) if variable.name in angles else error) > 3 * sigma
            for variable, error, sigma in zip(model.estimated, errors, deviation, strict=True)
        )
    return np.mean(widths[len(widths) * 2 // 3 :], axis=0), missed / len(rows)
