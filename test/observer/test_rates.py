"""Differential equations, with the error of the step proven."""

import mpmath
import numpy as np
import pytest
from scipy.linalg import expm

from benchmarks.cases import replayed
from smio_ros import Observer, SmioError, Status, load_model
from smio_ros.arithmetic.exponential import integrals
from smio_ros.cli.main import main
from smio_ros.model.loader import model_from_text
from smio_ros.proof.system import System
from smio_ros.reports.summary import Summary
from support import assert_sound, example, late_widths, model_of, recorded, run, simulated
from support.continuous import continuous_rows, random_rates

EULER_SWING = (
    ("rate: om", "next: th + dt*om"),
    (
        "rate: -9.81*sin(th) - 0.1*om + u, noise: 0.05",
        "next: om + dt*(u - 9.81*sin(th) - 0.1*om), noise: 0.001",
    ),
)


@pytest.mark.parametrize("seed", range(12))
def test_random_plants(seed):
    model = model_from_text(random_rates(seed), "robot.yaml")
    rows = continuous_rows(model.text, 20, seed)
    settings = [{}, {}, {"horizon": 0}, {"method": "paper"}, {"time_budget": 1e-9}][seed % 5]
    assert_sound(model, run(model, rows, **settings), rows)


@pytest.mark.parametrize("seed", range(100, 104))
def test_the_simulator_keeps_to_the_model(seed):
    model = model_from_text(random_rates(seed), "robot.yaml")
    rows = simulated(model, 15, seed, "extreme")
    assert_sound(model, run(model, rows), rows)


@pytest.mark.parametrize("seed", range(8))
def test_the_exponentials_integrals_against_many_digits(seed):
    rng = np.random.default_rng(seed)
    scales = 10.0 ** rng.uniform(-2, 2, 3)
    matrix = rng.normal(size=(3, 3)) * rng.choice([0, 1, 1, 1], (3, 3)) * 10.0 ** (seed % 4)
    matrix = (
        (matrix - (seed % 4 > 1) * 3 * 10.0 ** (seed % 4) * np.eye(3)) * scales[:, None] / scales
    )
    found = integrals(matrix, (0.1 - 1e-9, 0.1))
    with mpmath.workdps(60):
        for length in (0.1 - 1e-9, 0.1):
            block = mpmath.matrix(np.block([[matrix, np.eye(3)], [np.zeros((3, 6))]]).tolist())
            exact = np.array(mpmath.expm(block * length)[:3, 3:].tolist(), float)
            assert (np.abs(found.gain - exact) <= found.error).all()
    times = np.append(0, np.geomspace(1e-7, 0.1, 400))
    pieces = [expm(np.block([[matrix, np.eye(3)], [np.zeros((3, 6))]]) * t)[:3, 3:] for t in times]
    assert (np.abs(np.diff(pieces, axis=0)).sum(axis=0) <= found.reach + 1e-13).all()


@pytest.mark.parametrize(
    ("matrix", "step"),
    [
        ([[0, 1], [-2500, -5]], 0.1),  # a spring that turns five radians in a step
        ([[0, 1], [-4, -0.2]], 0.2),
        ([[-1e5, 3e4], [1, -2]], 0.02),
        ([[0, 1], [3, 0]], 0.1),  # unstable
    ],
)
@pytest.mark.parametrize("kind", ["period", "max_step"])
def test_a_linear_plant_is_nearly_as_narrow_as_with_its_exact_step(matrix, step, kind):
    matrix, noise = np.array(matrix, float), np.array([0.01, 0.5])
    block = np.block([[matrix, np.eye(2)], [np.zeros((2, 4))]])
    times = np.append(0, np.geomspace(1e-8, step, 1500))
    pieces = [expm(block * t)[:2] for t in times]
    spread = np.abs(np.diff(pieces, axis=0))[:, :, 2:].sum(axis=0) @ noise

    def widths(key, weights, sizes):
        lines = [f"{kind}: {step}", "states:"]
        for name, (a, b), size in zip("pq", weights.tolist(), sizes, strict=True):
            start = "range: [-1e12, 1e12], initial: [-1, 1]"
            lines.append(f"  {name}: {{{start}, {key}: {a}*p + {b}*q, noise: {size}}}")
        observer = Observer(model_of("\n".join([*lines, "outputs: {y: {value: p, noise: 0.001}}"])))
        return late_widths([observer.step(k * step, outputs={"y": 0}) for k in range(30)])

    ratios = widths("rate", matrix, noise) / widths("next", pieces[-1][:, :2], spread)
    assert (ratios > 0.99).all() and (ratios < 1.1).all()


@pytest.mark.parametrize(
    ("name", "index", "target"),
    [("swing", 1, 0.0443), ("bicycle", 0, 0.0499), ("motor", 0, 0.0382)],
)
def test_logs_from_an_integrator(name, index, target):
    model = example(name)
    results, summary = list(replayed(model, recorded(f"{name}.csv"))), Summary(model)
    assert not any(e.status or summary.missed(e, truth) for e, truth in results)
    assert np.mean([(e.upper - e.lower)[index] for e, _ in results[len(results) // 4 :]]) < target


def test_an_input_that_is_not_known_may_switch_within_a_step():
    """Held for a whole swing of the spring it would do nothing, but in time with it, it does."""
    states = (
        "p: {range: [-9, 9], initial: 0, rate: 2*pi*q},"
        " q: {range: [-9, 9], initial: 0, rate: u - 2*pi*p}"
    )
    observer = Observer(
        model_of(f"period: 1\nstates: {{{states}}}\ninputs: {{u: {{range: [-1, 1]}}}}")
    )
    observer.step(0, {"u": 0})
    predicted = observer.predict(1, {"u": (-1, 0.999)})
    observer.step(1, {"u": np.nan})
    for ahead in (predicted, observer.step(2)):
        assert 1 < ahead.upper[0] / (2 / np.pi) < 1.15


def test_friction_is_learned_and_the_best_estimate_follows():
    model = example(
        "joint",
        ("next: angle + dt*speed", "rate: speed"),
        ("next: speed + dt*(torque + friction)/inertia", "rate: (torque + friction)/inertia"),
    )
    rows, observer = simulated(model, 400), Observer(model)
    estimates = run(model, rows, observer)
    assert_sound(model, estimates, rows)
    assert late_widths(estimates)[2] < 0.15
    assert abs(estimates[-1].best[1] - rows[-1].truth["speed"]) < 0.01


def test_substeps_keep_a_fast_curve_narrow():
    states = "a: {wrap: true, initial: 0, rate: 10}, x: {range: [-9, 9], initial: 0, rate: cos(a)}"
    observer = Observer(model_of(f"period: 0.1\nstates: {{{states}}}"))
    *_, last = (observer.step(0.1 * k) for k in range(11))
    assert last.lower[1] <= np.sin(10) / 10 <= last.upper[1] < last.lower[1] + 1e-3


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ("rate: 1e4*x", r"states.x.rate: no step can be proven.*Shorten 'period'"),
        ("rate: x, next: x", "states.x.rate: .*not both"),
        ("noise: 1", "states.x: 'next' is missing.*'rate: speed'"),
    ],
)
def test_what_cannot_be_stepped_is_refused(state, words):
    with pytest.raises(SmioError, match=words):
        Observer(model_of(f"period: 1\nstates: {{x: {{range: [-1, 1], {state}}}}}"))


def test_check_shows_the_remainder_and_warns_of_eulers_step(tmp_path, capsys):
    assert main(["check", "swing", "--matrices"]) == 0
    printed = capsys.readouterr().out
    assert "remainder" in printed and "Euler" not in printed
    (tmp_path / "euler.yaml").write_text(example("swing", *EULER_SWING).text)
    assert main(["check", str(tmp_path / "euler.yaml")]) == 0
    assert (
        "th by 0.0026 (its noise is 0), om by 0.02 (its noise is 0.001)" in capsys.readouterr().out
    )
    assert main(["check", "lift"]) == 0 and "Euler" not in capsys.readouterr().out


def test_the_note_after_a_fault_points_from_eulers_step_to_rate():
    model, summary = example("swing", *EULER_SWING), Summary(example("swing", *EULER_SWING))
    for estimate in run(model, simulated(example("swing"), 150)):
        summary.add(estimate, {})
    assert summary.statuses[Status.FAULT]
    assert any("Euler's step" in line and "'rate'" in line for line in summary.lines({}))


@pytest.mark.parametrize(("name", "noise"), [("swing", "noise: 0.05"), ("motor", "noise: 20")])
def test_calibrate_finds_the_disturbance_and_not_the_steps_error(name, noise, tmp_path, capsys):
    guess, log, fitted = (str(tmp_path / file) for file in ("guess.yaml", "log.csv", "new.yaml"))
    (tmp_path / "guess.yaml").write_text(example(name, (noise, f"{noise}/20")).text)
    assert main(["simulate", name, "--steps", "150", "--noise", "extreme", "-o", log]) == 0
    assert main(["calibrate", guess, log, "-o", fitted]) == 0
    found, true = (System(load_model(each)).noises((0, 1)).estimated for each in (fitted, name))
    assert np.array(found) == pytest.approx(1.4 * np.array(true), rel=0.4)
    assert main(["explain", fitted, log]) == 0 and ".noise" in capsys.readouterr().out
