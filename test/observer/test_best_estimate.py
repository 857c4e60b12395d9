"""The best estimate. Where a robot is driven here, its truth comes from this file alone."""

import csv
import math

import numpy as np
import pytest

from benchmarks.accuracy import AIMS, scores
from benchmarks.cases import replayed
from smio_ros import Observer, Status
from smio_ros.cli.main import main
from smio_ros.observer.best.gaussian import Gaussian, confined
from smio_ros.observer.best.kalman import Guess, KalmanFilter
from smio_ros.proof.belief import Belief, StepData
from smio_ros.proof.system import System
from support import ROOT, biased, example, model_of, recorded, run, simulated
from support.random_models import random_model
from support.streams import Run, packets


def assert_well_formed(estimates):
    for e in estimates:
        assert np.all(e.lower <= e.best) and np.all(e.best <= e.upper)
        assert np.isfinite(e.covariance).all() and np.all(e.covariance.diagonal() >= 0)
        assert np.array_equal(e.covariance, e.covariance.T)


def drive(observer, seconds, yaw=2.0, parks_at=math.inf, fix_error=lambda t: 0.0):
    """For each step: the estimate, and the true pose. The gyro is biased, and fixes err by 3 m."""
    rng, x, y = np.random.default_rng(1), 0.0, 0.0
    for step in range(10 * seconds):
        t = step / 10
        v, turn = (0.9, 0.1 * math.sin(0.1 * t)) if t < parks_at else (0.0, 0.0)
        east, north = rng.uniform(-3, 3, 2) + np.array([x + fix_error(t), y])
        fix = {} if step % 4 else {"east": east, "north": north}
        yield observer.step(t, {"v": v, "turn": turn + 0.0015}, fix), (x, y, yaw)
        x, y, yaw = x + 0.1 * v * math.cos(yaw), y + 0.1 * v * math.sin(yaw), yaw + 0.1 * turn


def deviations_out(estimate, truth):
    error = estimate.best - truth
    error[2] = math.remainder(error[2], math.tau)
    return np.max(abs(error) / np.sqrt(estimate.covariance.diagonal()))


@pytest.mark.parametrize("aim", AIMS[-3:], ids=lambda aim: aim.model)  # the benchmark has all
def test_it_is_as_good_as_a_kalman_filter_on_real_logs(aim):
    model = example(aim.model)
    steps = list(replayed(model, recorded(aim.log)))
    assert np.all(scores(model, aim, steps, (e.best for e, _ in steps)) <= aim.targets)


def test_on_a_linear_model_it_is_the_kalman_filter():
    model = model_of("""period: 0.5
states:
  p: {range: [-99, 99], initial: [-6, 6], next: p + dt*v}
  v: {range: [-99, 99], initial: [-3, 3], next: v + dt*(a + w), noise: [0, 0.6]}
noises: {w: [-0.6, 0.6]}
inputs: {a: {range: [-9, 9], noise: 0.6}}
outputs: {y: {value: p, noise: [-3, 9]}}""")
    observer, step = Observer(model), np.array([[1, 0.5], [0, 1]])
    mean, covariance = np.zeros(2), np.diag([12.0, 3.0])
    observer.step(0, {"a": 0.2})
    for k in range(1, 9):
        mean = step @ mean + [0, 0.1 + 0.3]
        covariance = step @ covariance @ step.T + np.diag([0, 3 * 0.03])
        gain = covariance[0] / (covariance[0, 0] + 12)
        mean, covariance = mean + gain * (k - mean[0]), covariance - np.outer(gain, covariance[0])
        estimate = observer.step(0.5 * k, {"a": 0.2}, {"y": k + 3})
    assert estimate.best == pytest.approx(mean) and estimate.covariance == pytest.approx(covariance)


def test_a_mean_outside_the_box_takes_what_it_is_tied_to_along():
    outside = Gaussian([2.0, 0.0, 0.0], np.array([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]))
    assert confined(outside, [(-1, 1)] * 3, ()).mean == pytest.approx([1, -0.5, 0])


@pytest.mark.parametrize("seed", range(12))
def test_it_is_inside_the_bounds_for_any_model_and_any_data(seed):
    model = random_model(seed, sparse=seed % 2)
    rows = biased(simulated(model, 25, seed), "y0", 10.0 ** (seed - 3), 12, 20)
    observer = Observer(model, restart_after=2)
    assert_well_formed([*run(model, rows, observer), observer.predict(3.0)])


@pytest.mark.parametrize("step", ["1e90*x", "1/x", "exp(exp(x))", "sqrt(-x**2)", "x + sign(x)"])
def test_no_equation_makes_it_fail(step):
    model = model_of(f"""period: 1
states: {{x: {{range: [-1e15, 1e15], next: "{step}"}}, z: {{range: [-1, 1], next: 1e80*x*z}}}}
outputs: {{y: {{value: log(x) + z, noise: 0}}}}""")
    observer = Observer(model)
    assert_well_formed([observer.step(k, {}, {"y": 0.5} if k > 3 else {}) for k in range(7)])


def test_a_filter_whose_equation_has_no_value_leaves_the_others_alone():
    text = "period: 1\nstates: {x: {range: [-9, 9], next: sqrt(x), noise: 0.1}}"
    system = System(model_of(text + "\noutputs: {y: {value: x, noise: 1}}"))
    data = StepData(system.any_dt, system.noises(system.any_dt), [], {}, (), {})
    belief, kalman = Belief(data, system.limits), KalmanFilter(system)
    lost, sound = (Gaussian([x], np.eye(1) / 100) for x in (-4.0, 4.0))
    alone, second = (
        kalman.follow(Guess(bank, []), [data], belief, belief.box, ()).bank[-1]
        for bank in ([sound], [lost, sound])
    )
    assert second.covariance == alone.covariance == pytest.approx(0.01 / 16 + 0.04 / 12, rel=1e-3)


def test_no_bound_depends_on_it(monkeypatch):
    model = example("rover")
    rows = biased(simulated(model, 60), "fix_x", 1, 20, 40)
    usual = run(model, rows)
    monkeypatch.setattr(KalmanFilter, "follow", lambda _, last, *__: last)
    frozen = run(model, rows)
    assert [(*e.lower, *e.upper) for e in usual] == [(*e.lower, *e.upper) for e in frozen]
    assert list(usual[10].best) != list(frozen[10].best)


def test_a_reading_that_is_set_aside_is_as_one_that_never_came():
    model = example("rover")
    rows = simulated(model, 30)
    wrong = run(model, biased(rows, "compass", 1, 20, 21))
    del rows[20].outputs["compass"]
    assert wrong[20].implicated == ("compass",)
    assert wrong[20].best == pytest.approx(run(model, rows)[20].best)


def test_a_late_reading_gives_what_a_punctual_one_does():
    model = example("outdoor")
    sent = list(packets(simulated(model, 130), lambda name: name[:3]))
    late = [p._replace(arrival=p.arrival + 3 * 10**8 * (p.topic == "fix")) for p in sent[3:]]
    punctual, delayed = Run(model, sent).estimates, Run(model, sent[:3] + late).estimates
    assert list(delayed[52].best) != list(punctual[52].best)
    assert delayed[-1].best == pytest.approx(punctual[-1].best)


def test_a_constant_unknown_is_averaged_and_not_left_at_the_middle_of_its_bounds():
    model = model_of("""period: 0.02
states: {v: {range: [-9, 9], next: v + dt*(u - drag*v), noise: 0.004}}
inputs: {u: {range: [-3, 3]}}
unknowns: {drag: {kind: static, range: [0.1, 2], lipschitz: {v: 0}}}
outputs: {y: {value: v, noise: 0.1}}""")
    observer, rng, v = Observer(model), np.random.default_rng(0), 0.0
    for k in range(300):
        e = observer.step(k / 50, {"u": 2.0}, {"y": v + rng.normal(0, 0.01)})
        v += 0.02 * (2 - 0.3 * v)
    assert abs(e.best[1] - 0.3) < 0.005 and e.upper[1] - e.lower[1] > 0.1


@pytest.mark.parametrize("yaw", [-1.6, 3.1])
def test_any_heading_is_found_and_the_covariance_is_honest_meanwhile(yaw):
    steps = list(drive(Observer(example("wheeled"), horizon=0), 30, yaw))
    assert steps[0][0].covariance[2, 2] > 2 and steps[-1][0].covariance[2, 2] < 0.1**2
    assert max(deviations_out(*step) for step in steps) < 3.5


def test_a_parked_robot_keeps_its_heading_and_its_place():
    steps = list(drive(Observer(example("wheeled")), 300, parks_at=60))
    parked = [estimate for estimate, _ in steps[600:]]
    assert all(e.status == Status.OK for e in parked)
    assert all(np.all(e.lower <= truth) and np.all(truth <= e.upper) for e, truth in steps[600:])
    assert (parked[-1].upper - parked[-1].lower)[2] < 1.15 * (parked[0].upper - parked[0].lower)[2]
    assert np.hypot(*np.diff([e.best[:2] for e in parked], axis=0).T).sum() < 15


def test_it_goes_on_through_a_fault_and_a_recovery_and_says_that_it_knows_less():
    model = example("wheeled", ("wrap: true, next", "wrap: true, initial: [1.9, 2.1], next"))
    steps = list(drive(Observer(model, horizon=0), 30, fix_error=lambda t: 30 * (t > 10)))
    assert_well_formed(estimate for estimate, _ in steps)
    faulty = [step for step in steps if step[0].status == Status.FAULT][:8]
    assert faulty and max(deviations_out(*step) for step in faulty) < 3
    restart, truth = next(step for step in steps if step[0].status == Status.RECOVERING)
    assert abs(restart.best[2] - truth[2]) < 0.3 and restart.covariance[2, 2] > 1


def test_dead_reckoning_goes_on_with_the_last_input_and_so_does_a_prediction(tmp_path):
    name = ROOT / "test/data/awkward/dead_reckoning"
    main(["replay", f"{name}.yaml", f"{name}.csv", "-o", str(tmp_path / "out.csv")])
    with open(tmp_path / "out.csv") as results, open(f"{name}.csv") as log:
        rows = list(zip(csv.DictReader(results), csv.DictReader(log), strict=True))
    assert list(rows[0][0])[-4:] == ["yaw_upper", "x_best", "y_best", "yaw_best"]
    for row, truth in rows:
        for axis in ("x", "y", "yaw"):
            assert float(row[f"{axis}_best"]) == pytest.approx(
                float(truth[f"true_{axis}"]), abs=1e-6
            )

    observer = Observer(example("dead_reckoning"))
    now = observer.step(0, {"v": 0.5, "turn": 0})
    held, promised = observer.predict(2), observer.predict(2, {"v": (0.2, 0.3), "turn": 0})
    assert (held.best[0], promised.best[0]) == pytest.approx((1, 0.5), abs=0.03)
    assert now.covariance[2, 2] < promised.covariance[2, 2] + 1e-9 < 1 < held.covariance[2, 2]
