"""Fast inputs and slow fixes: keyframes, bursts and sectors."""

import math
import random

import numpy as np
import pytest
from scipy.optimize import linprog

from smio_ros import Fault, Observer, Status
from smio_ros.proof.keyframes.linear_program import certify
from smio_ros.proof.step import sectors
from support import assert_sound, biased, example, late_widths, misses, model_of, run, simulated
from support.plant import plant_rows

# A tenth of the example's rate, with the same noise in each second.
COARSE = (
    ("period: 0.02", "period: 0.2"),
    ("6.0e-4", "6.0e-3"),
    ("1.0e-4", "1.0e-3"),
    (": 50", ": 5"),
)
OUTDOOR = example("outdoor", *COARSE)
NO_HEADING = example("outdoor", *COARSE, ("initial: [-0.3, 0.3], ", ""))


def linear_model(seed):
    """A damped spring with a bias and bursts, and the matrix of its step."""
    rng = random.Random(seed)
    spring, damping = rng.choice([0, 0.1, 0.4]), rng.choice([0, 0.05])
    noise = [rng.choice([1e-4, 1e-3]), rng.choice([1e-3, 1e-2]), 1e-5]
    burst = [rng.choice([0, 0.02]), rng.choice([0, 0.1]), 0]
    matrix = np.array([[1, 0.1, 0], [-spring, 1 - damping - 0.1 * spring, 0.1], [0, 0, 1]])
    lines = ["period: 1", "states:"]
    for name, row, size, jump in zip("pvb", matrix.tolist(), noise, burst, strict=True):
        step = " + ".join(f"{slope}*{other}" for slope, other in zip(row, "pvb", strict=True))
        keys = f"next: {step}, noise: {size}, burst: {jump}"
        lines.append(f"  {name}: {{range: [-900, 900], initial: [-1, 1], {keys}}}")
    lines += ["outputs: {y: {value: p, noise: 0.05}}", "simulation: {every: {y: 4}}"]
    return model_of("\n".join(lines)), matrix, np.array(noise), np.array(burst)


def exact_bounds(matrix, noise, burst, rows):
    """Of the last state, by one linear program over every step, with each burst's error in it."""
    count, eye = len(rows), np.eye(3)
    now, before = np.eye(count)[1:], np.eye(count)[:-1]
    steps = np.hstack([np.kron(now, eye) - np.kron(before, matrix), np.kron(before - now, eye)])
    box = [(-1, 1)] * 3 + [(-900, 900)] * (3 * count - 3) + [(-b / 2, b / 2) for b in burst] * count
    for k, row in enumerate(rows):
        if row.outputs:
            box[3 * k] = row.outputs["y"] - 0.05, row.outputs["y"] + 0.05
    problem = np.vstack([steps, -steps]), np.tile(noise, 2 * count - 2)
    costs = np.eye(6 * count)[3 * count - 3 : 3 * count]
    return np.array(
        [
            [s * linprog(s * c, *problem, bounds=box, method="highs").fun for c in costs]
            for s in (1, -1)
        ]
    )


@pytest.mark.parametrize("seed", range(6))
def test_bounds_hold_those_over_the_whole_past_and_come_close(seed, solver):
    model, *system = linear_model(seed)
    rows = plant_rows(model.text, 143, seed, extreme=False)
    estimates = run(model, rows)
    # Between readings, only the last keyframe's box is carried on, which a stiff spring turns.
    for step, most in ((140, 1.3), (142, 1.65)):
        ours, (lower, upper) = estimates[step], exact_bounds(*system, rows[: step + 1])
        assert (ours.lower <= lower + 1e-7).all() and (upper - 1e-7 <= ours.upper).all()
        assert (ours.upper - ours.lower < most * (upper - lower)).all()


@pytest.mark.parametrize("seed", range(6))
def test_bursts_at_their_extremes(seed):
    model, *_ = linear_model(seed)
    rows = plant_rows(model.text, 150, seed, extreme=True)
    assert_sound(model, run(model, rows, horizon=(20, 3)[seed % 2]), rows)


def test_the_simulators_bursts_reach_their_bound_and_do_not_add_up():
    state = "{range: [-9, 9], initial: 0, next: x, burst: 0.2}"
    model = model_of(f"period: 1\nstates: {{x: {state}}}\nsimulation: {{}}")
    rows = simulated(model, 300, noise="extreme")
    assert np.ptp([row.truth["x"] for row in rows]) == pytest.approx(0.2)
    estimates = run(model, rows)
    assert_sound(model, estimates, rows)
    assert late_widths(estimates)[0] == pytest.approx(0.4)


@pytest.fixture
def solved(monkeypatch):
    """Each linear program of the horizon, in groups that were certified together."""
    groups = []
    spy = lambda programs: groups.append(programs) or certify(programs)  # noqa: E731
    monkeypatch.setattr("smio_ros.proof.keyframes.together.certify", spy)
    return groups


def test_only_a_step_with_a_reading_solves_and_its_size_is_bounded(solved):
    run(OUTDOOR, simulated(OUTDOOR, 200), horizon=12)
    assert 40 <= len(solved) <= 41 and max(len(each.table) for (each,) in solved) == 12 + 1


def test_the_joints_of_an_arm_are_certified_together(solved):
    run(example("arm"), simulated(example("arm"), 100))
    assert [len(group) for group in solved[-50:]] == [7] * 50


def test_variables_that_take_turns_are_sound_and_hardly_wider(monkeypatch, solved):
    model = example("tanks")
    rows = simulated(model, 150)
    at_once = late_widths(run(model, rows))
    monkeypatch.setattr("smio_ros.policy.spacing._COST_OF_A_TURN", 1)
    solved.clear()
    in_turns = run(model, rows)
    assert_sound(model, in_turns, rows)
    assert {len(each.wanted) for (each,) in solved} == {1}
    assert np.mean(late_widths(in_turns) / at_once) < 1.15


@pytest.mark.parametrize(
    "outliers", ["", "outliers: {fix: {outputs: [fix_x, fix_y], at_most: 1, among: 10}}"]
)
def test_a_costly_solve_is_spread_over_the_steps_after_its_reading(monkeypatch, solved, outliers):
    model = example("outdoor", ("outputs:", f"{outliers}\noutputs:"))
    rows = simulated(model, 600)
    at_once = late_widths(run(model, rows))
    monkeypatch.setattr("smio_ros.policy.spacing._COST_OF_A_TURN", 1)
    monkeypatch.setattr("smio_ros.policy.spacing._COST_IN_A_SECOND", 1)
    solved.clear()
    spread = run(model, rows)
    assert_sound(model, spread, rows)
    assert np.mean(late_widths(spread) / at_once) < 1.05
    assert outliers or [len(each.wanted) for (each,) in solved[-44:]] == [1] * 44


def test_a_fast_sensor_with_a_bias_does_not_crowd_out_a_slow_one():
    model = model_of(
        """period: 0.1
states:
  p: {range: [-900, 900], next: p + dt*v, noise: 0.0001}
  v: {range: [-9, 9], next: 0.99*v, noise: 0.02}
  b: {range: [-1, 1], next: b}
outputs: {fix: {value: p, noise: 0.3}, wheel: {value: v + b, noise: 0.01}}
simulation: {initial: {b: 0.2}, every: {fix: 10}}"""
    )
    rows = plant_rows(model.text, 300, 0, extreme=False)
    estimates = run(model, rows)
    assert_sound(model, estimates, rows)
    assert late_widths(estimates)[2] < 0.06


@pytest.mark.parametrize("seed", range(6))
def test_any_heading_is_found_and_then_costs_nothing(seed, monkeypatch):
    heading = (math.pi, -3.0, -math.pi / 2, 0.0, math.pi / 4, 2.0)[seed]
    text = NO_HEADING.text.replace("yaw: 0.1,", f"yaw: {heading},")
    counts, cut = [], sectors.cut
    monkeypatch.setattr(sectors, "cut", lambda *given: counts.append(cut(*given)) or counts[-1])
    rows = plant_rows(text, 100, seed, extreme=seed % 2)
    estimates = run(NO_HEADING, rows)
    assert_sound(NO_HEADING, estimates, rows)
    assert late_widths(estimates)[2] < 0.5
    assert max(map(len, counts)) == sectors.MOST_SECTORS and not any(counts[10:])


def test_sectors_with_a_burst_in_the_heading():
    model = model_of(
        NO_HEADING.text.replace("format: 1", "").replace("1.0e-3", "1.0e-3, burst: 0.1")
    )
    rows = plant_rows(model.text, 100, 1, extreme=True)
    estimates = run(model, rows)
    assert_sound(model, estimates, rows)
    assert late_widths(estimates)[2] < 0.8


@pytest.mark.parametrize("seconds", [30, 190])
def test_the_widths_come_back_after_an_outage(seconds):
    rows = simulated(OUTDOOR, 5 * (10 + seconds + 45))
    cut = [row._replace(outputs={}) if 10 < row.time < 10 + seconds else row for row in rows]
    estimates, usual = run(OUTDOOR, cut), run(OUTDOOR, rows)
    assert_sound(OUTDOOR, estimates, rows)
    assert (late_widths(estimates[-150:])[:3] < 1.3 * late_widths(usual[-150:])[:3]).all()


def test_a_fix_that_jumps_is_named():
    rows = simulated(OUTDOOR, 130)
    estimates = run(OUTDOOR, biased(rows, "fix_x", 5.0, 100, 101))
    assert [k for k, e in enumerate(estimates) if e.status != Status.OK] == [*range(100, 105)]
    assert (
        estimates[100].implicated == ("fix_x", "fix_y") and misses(OUTDOOR, estimates, rows) == []
    )


def test_a_slow_sensors_jump_is_not_blamed_on_what_was_learned():
    model = example("slipping")
    rows, observer = simulated(model, 560), Observer(model)
    estimates = run(model, biased(rows, "fix_y", 5.0, 500, 501), observer)
    assert observer.learned["slip"].samples
    assert estimates[500].fault == Fault.KNOWN_MODEL and "fix_y" in estimates[500].implicated
    assert misses(model, estimates, rows) == [] and late_widths(estimates[500:])[1] < 0.3


def test_the_heading_is_found_again_after_a_restart():
    rows = simulated(OUTDOOR, 250)
    moved = biased(rows, "fix_x", 30.0, 50, 250)
    last = run(OUTDOOR, moved, restart_after=2, recover_after=3)[-1]
    assert last.status == Status.OK and last.upper[2] - last.lower[2] < 0.5
    assert last.lower[0] <= rows[-1].truth["x"] + 30 <= last.upper[0]
