import signal
import threading
from functools import partial

import numpy as np
import pytest
from scipy.optimize import linprog

from smio_ros.arithmetic.interval import Empty
from smio_ros.policy.proposers import proposer_for
from smio_ros.proof.choices import always
from smio_ros.proof.keyframes.linear_program import Program, certified, certify
from support import example, run, simulated

BLOCKS, HEIGHT, WIDTH = 3, 4, 3
COUNT = BLOCKS * WIDTH
# The column of each slope, by block. The first block's own stand in for those before it.
COLUMNS = np.abs(np.arange(-1, BLOCKS - 1)[:, None, None] * WIDTH + np.arange(2 * WIDTH))


def problem(seed, far=1.0, density=1.0):
    """Widths from 1e-4 to 1, as one model mixes them, around a point that may be far out."""
    rng = np.random.default_rng(seed)
    scales, point = 10.0 ** rng.uniform(-4, 0, COUNT), far * rng.normal(size=COUNT)
    box = (point + scales * rng.uniform(0.5, 1, (2, COUNT)) * [[-1], [1]]).T
    slopes = rng.normal(size=(BLOCKS, HEIGHT, 2 * WIDTH)) / scales[COLUMNS]
    slopes[0, :, :WIDTH] = 0
    reach = rng.uniform(0.05, 0.5, (BLOCKS, HEIGHT))
    offset = reach * rng.uniform(-0.9, 0.9, reach.shape)
    slopes *= rng.random(slopes.shape) < density
    offset -= (slopes * point[COLUMNS]).sum(axis=2)
    return np.dstack([offset, slopes, reach]), box.reshape(BLOCKS, WIDTH, 2).copy()


def program(table, box, wanted=range(COUNT)):
    wanted = np.array(wanted, np.int32)
    y = proposer_for(WIDTH, 3000).propose(table, box, wanted, [0, 1, 2], always)
    return Program(table, box, wanted, y)


def bounds(*problem):
    return certified(program(*problem)).box.reshape(COUNT, 2)


@pytest.mark.parametrize("density", [1.0, 0.4])
@pytest.mark.parametrize("seed", range(6))
def test_bounds_hold_the_exact_optimum_and_come_close(seed, density, solver):
    table, box = problem(seed, (1.0, 1e4)[seed % 2], density)
    found = bounds(table, box)
    table, box = table.reshape(BLOCKS * HEIGHT, -1), box.reshape(COUNT, 2)
    centre, radius = box.mean(axis=1), np.diff(box)[:, 0] / 2
    matrix = np.zeros((len(table), COUNT))
    places = np.arange(len(table))[:, None], COLUMNS[:, 0].repeat(HEIGHT, axis=0)
    np.add.at(matrix, places, table[:, 1:-1])
    middle = matrix @ centre + table[:, 0]
    rows = np.vstack([matrix, -matrix]) * radius
    room = np.concatenate([table[:, -1] - middle, table[:, -1] + middle])
    for index, unit in enumerate(np.eye(COUNT)):
        low, high = (
            s * linprog(s * unit, rows, room, bounds=(-1, 1), method="highs").fun for s in (1, -1)
        )
        ours = np.clip((found[index] - centre[index]) / radius[index], -1, 1)
        assert ours[0] <= low + 1e-7 and high - 1e-7 <= ours[1]
        assert ours[1] - ours[0] < {"kernel": 1.02, "osqp": 1.05}[solver] * (high - low)


def test_rows_that_contradict_only_together_are_proven_to(solver):
    table, box = problem(0)
    table[1, 1] = table[1, 0]
    table[1, 1, 0] += 2 * table[1, 0, -1] + 0.1
    with pytest.raises(Empty):
        bounds(table, box)


def test_programs_that_are_certified_together_stay_apart(solver):
    programs = [program(*problem(seed, far=10.0**seed)) for seed in range(5)]
    programs[1].table[1, 1, 0] += 100  # so that nothing fits
    programs[1] = program(*programs[1][:2])
    programs[2].y[:] = np.nan
    programs[3].box[0, 0] = -np.inf, np.inf
    with np.errstate(invalid="ignore"):
        together, alone = certify(programs), [certify([each])[0] for each in programs]
    assert [each is None for each in together] == [False, True, False, False, False]
    assert np.array_equal(together[2].box, programs[2].box)
    assert all(a is b or np.array_equal(a.box, b.box) for a, b in zip(together, alone, strict=True))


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
    table, box = problem(0)
    with pytest.raises(ValueError, match="do not fit"):
        bounds(table, box[1:])
    with pytest.raises(ValueError, match="do not fit"):
        bounds(table, box, [COUNT])


@pytest.mark.parametrize("solver", ["osqp"], indirect=True)
def test_ctrl_c_still_works_after_observers_ran_in_two_threads(solver, request):
    # A shell's background job starts with Ctrl-C ignored.
    request.addfinalizer(partial(signal.signal, signal.SIGINT, signal.getsignal(signal.SIGINT)))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    model = example("joint")
    rows = simulated(model, 40)
    threads = [threading.Thread(target=run, args=(model, rows)) for _ in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
