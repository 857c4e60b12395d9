import signal
import threading

import numpy as np
import pytest
from scipy.optimize import linprog

from smio_ros.observer.abstraction.linear_program import LinearProgram
from smio_ros.observer.abstraction.proposers import Shape
from smio_ros.observer.abstraction.solver import always
from support import example, run, simulated

SHAPE = Shape(blocks=3, height=4, width=3)
COUNT = SHAPE.blocks * SHAPE.width


def problem(seed, far=1.0):
    """Widths from 1e-4 to 1, as one model mixes them, around a point that may be far out."""
    rng = np.random.default_rng(seed)
    scales, point = 10.0 ** rng.uniform(-4, 0, COUNT), far * rng.normal(size=COUNT)
    box = (point + scales * rng.uniform(0.5, 1, (2, COUNT)) * [[-1], [1]]).T.copy()
    columns = SHAPE.columns()
    slopes = rng.normal(size=columns.shape) / scales[columns]
    slopes[: SHAPE.height, : SHAPE.width] = 0
    reach = rng.uniform(0.05, 0.5, len(slopes))
    offset = reach * rng.uniform(-0.9, 0.9, len(slopes)) - (slopes * point[columns]).sum(axis=1)
    program = LinearProgram(SHAPE, np.arange(COUNT, dtype=np.int32), 3000)
    program.table[:] = np.column_stack([offset, slopes, reach])
    return program, box


def bounds(program, box):
    return np.array(program.bounds(box, COUNT, [0, 1, 2], always))


@pytest.mark.parametrize("seed", range(6))
def test_bounds_hold_the_exact_optimum_and_come_close(seed, solver):
    program, box = problem(seed, far=(1.0, 1e4)[seed % 2])
    found, table = bounds(program, box), program.table
    centre, radius = box.mean(axis=1), np.diff(box)[:, 0] / 2
    matrix = np.zeros((len(table), COUNT))
    np.add.at(matrix, (np.arange(len(table))[:, None], SHAPE.columns()), table[:, 1:-1])
    middle = matrix @ centre + table[:, 0]
    rows = np.vstack([matrix, -matrix]) * radius
    room = np.concatenate([table[:, -1] - middle, table[:, -1] + middle])
    for index, unit in enumerate(np.eye(COUNT)):
        low, high = (s * linprog(s * unit, rows, room, bounds=(-1, 1)).fun for s in (1, -1))
        ours = np.clip((found[index] - centre[index]) / radius[index], -1, 1)
        assert ours[0] <= low + 1e-7 and high - 1e-7 <= ours[1]
        assert ours[1] - ours[0] < {"kernel": 1.02, "osqp": 1.05}[solver] * (high - low)


def test_rows_that_contradict_only_together_give_a_reversed_bound(solver):
    program, box = problem(0)
    program.table[5] = program.table[4]
    program.table[5, 0] += 2 * program.table[4, -1] + 0.1
    assert any(low > high for low, high in bounds(program, box))


def test_the_kernel_and_osqp_give_the_same_widths(solver, monkeypatch):
    model = example("joint")
    rows = simulated(model, 150)
    chosen = run(model, rows)
    monkeypatch.setenv("SMIO_SOLVER", "osqp")
    patient = run(model, rows, iterations=100)
    widths = [np.mean([e.upper - e.lower for e in each[50:]], axis=0) for each in (chosen, patient)]
    assert widths[0] == pytest.approx(widths[1], rel=0.05)


@pytest.mark.parametrize("solver", ["kernel"], indirect=True)
def test_the_kernel_refuses_arrays_that_do_not_fit(solver):
    program, box = problem(0)
    with pytest.raises(ValueError, match="do not fit"):
        program._proposer.propose(program.table, box[1:], np.zeros(1, np.int32), [], always)
    with pytest.raises(ValueError, match="do not fit"):
        program._proposer.propose(program.table, box, np.full(1, COUNT, np.int32), [], always)


@pytest.mark.parametrize("solver", ["osqp"], indirect=True)
def test_ctrl_c_still_works_after_observers_ran_in_two_threads(solver):
    model = example("joint")
    rows = simulated(model, 40)
    threads = [threading.Thread(target=run, args=(model, rows)) for _ in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
