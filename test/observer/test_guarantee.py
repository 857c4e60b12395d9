"""The promise, on random models: no miss, no false fault, and an envelope that holds h."""

import itertools
import math
import random

import numpy as np
import osqp
import pytest

from smio_ros import Observer, load_learned, save_learned
from smio_ros.arithmetic.function import Function
from smio_ros.policy.proposers import KernelProposer
from smio_ros.policy.solver import Solver
from smio_ros.proof import choices
from support import assert_sound, example, late_widths, run, simulated
from support.chaos import Chaos
from support.plant import plant_rows
from support.random_models import random_model
from support.streams import as_in_a_busy_node, under_load


def assert_envelopes_hold(model, learned, rows):
    rng = random.Random(0)
    for name, envelope in learned.items():
        truth = model.simulation.unknowns[name]
        h = Function(truth, {argument: n for n, argument in enumerate(envelope.arguments)})
        for row in rows[::3]:
            near = row.truth | row.inputs
            point = [
                near[argument] + rng.choice([0, rng.gauss(0, 0.5)])
                for argument in envelope.arguments
            ]
            lower, upper = envelope.bounds(dict(zip(envelope.arguments, point, strict=True)))
            assert lower <= h.value(point) <= upper


def check(seed, steps=50, sparse=False, **settings):
    model = random_model(seed, sparse)
    rows = plant_rows(model.text, steps, seed, extreme=seed % 2)
    observer = Observer(model, **settings)
    assert_sound(model, run(model, rows, observer), rows)
    assert_envelopes_hold(model, observer.learned, rows)
    return model, observer


@pytest.mark.parametrize("seed", range(30))
def test_the_default_method_with_eviction(seed):
    _, observer = check(seed, window=8, horizon=(10, 3, 1, 0, 10)[seed % 5])
    assert all(len(envelope.samples) <= 8 for envelope in observer.learned.values())


@pytest.mark.parametrize("seed", range(400, 416))
def test_slow_sensors_and_bursts(seed):
    check(seed, steps=70, sparse=True, horizon=(20, 4, 2, 0)[seed % 8 // 2])


@pytest.mark.parametrize("seed", range(700, 712))
def test_late_readings_under_load(seed, monkeypatch):
    model, rng = random_model(seed, sparse=seed % 2), random.Random(seed)
    rows = plant_rows(model.text, 50, seed, extreme=seed % 4 < 2)
    delay = rng.choice([lambda: 1.0, lambda: rng.uniform(0, 1.5), lambda: rng.choice([0, 0, 0, 1])])
    if seed % 3 == 0:
        as_in_a_busy_node(monkeypatch)
    late = under_load(monkeypatch, model, rows, delay, window=8)
    assert_sound(model, late.estimates, rows)
    assert_envelopes_hold(model, late.stepper.learner.envelopes(), rows)
    assert late.drops == {}


@pytest.mark.parametrize("seed", range(500, 530))
def test_every_policy_may_answer_anything(seed, monkeypatch):
    chaos = Chaos(seed, garbage=seed % 3 == 0).install(monkeypatch)
    check(seed, steps=35, sparse=seed % 4 < 2, method="paper" if seed % 10 == 9 else "horizon")
    assert chaos.asked


def test_the_chaos_answers_every_question_that_the_proof_can_ask(monkeypatch):
    chaos = Chaos(0, garbage=False).install(monkeypatch)
    for seed in range(500, 508):
        check(seed, steps=14)
    questions = {
        name
        for protocol in vars(choices).values()
        if getattr(protocol, "_is_protocol", False)
        for name in vars(protocol)
        if not name.startswith("_")
    }
    assert chaos.asked == questions - {"keep"}  # which has no answer


def test_the_random_models_do_learn_and_evict():
    learned = [check(seed, window=8)[1].learned for seed in range(10)]
    assert sum(len(envelope.samples) == 8 for each in learned for envelope in each.values()) >= 5


@pytest.mark.parametrize("seed", range(100, 110))
def test_the_papers_method(seed):
    check(seed, steps=25, sparse=seed % 3 == 0, method="paper", window=8)


@pytest.mark.parametrize("seed", range(200, 206))
def test_a_loaded_model(seed, tmp_path):
    model, observer = check(seed, steps=30)
    save_learned(tmp_path / "learned.json", model, observer.learned)
    second = Observer(model, learned=load_learned(tmp_path / "learned.json", model), window=10)
    rows = simulated(model, 30, seed + 1, "extreme")
    assert_sound(model, run(model, rows, second), rows)
    assert_envelopes_hold(model, second.learned, rows)


def one_iteration(monkeypatch, calls):
    monkeypatch.setenv("SMIO_SOLVER", "osqp")
    setup = osqp.OSQP.setup

    def cut_short(self, *arguments, **settings):
        calls.append(1)
        setup(self, *arguments, **{**settings, "max_iter": 1})

    monkeypatch.setattr(osqp.OSQP, "setup", cut_short)


def garbage(monkeypatch, calls):
    rng = np.random.default_rng(0)

    def spoil(*arrays):
        calls.append(1)
        scale = rng.choice([1e-3, 0.1, 1, 1e5, 1e50, 1e300, math.nan, math.inf])
        for array in arrays:
            array[:] = scale * rng.normal(size=array.shape)
        return arrays[0]

    def iterate(_self, _costs, points, multipliers, _has_time):
        spoil(points, multipliers)
        if rng.random() < 0.1:
            raise osqp.OSQPException(1)

    propose = KernelProposer.propose
    monkeypatch.setattr(Solver, "_iterate", iterate)
    monkeypatch.setattr(KernelProposer, "propose", lambda *given: spoil(propose(*given)))


@pytest.mark.parametrize("sabotage", [one_iteration, garbage])
@pytest.mark.parametrize("method", ["horizon", "paper"])
@pytest.mark.parametrize("seed", range(300, 304))
def test_a_broken_solver_costs_no_truth(sabotage, method, seed, monkeypatch):
    calls = []
    sabotage(monkeypatch, calls)
    check(seed, steps=25, sparse=seed > 301, method=method, horizon=4)
    assert calls


@pytest.mark.parametrize("name", ["joint", "rover", "paper", "tanks"])
def test_the_examples_with_noise_always_at_its_bounds(name):
    model = example(name)
    rows = simulated(model, 200, noise="extreme")
    assert_sound(model, run(model, rows), rows)


def test_a_spent_time_budget_costs_width_and_is_reported():
    model = example("joint")
    rows = simulated(model, 60)
    ticks = itertools.count()
    rushed = run(model, rows, clock=lambda: next(ticks), time_budget=3)
    relaxed = run(model, rows, clock=lambda: next(ticks), time_budget=1000)
    assert_sound(model, rushed, rows)
    assert all(e.over_budget for e in rushed) and not any(e.over_budget for e in relaxed)
    assert late_widths(rushed)[2] > 2 * late_widths(relaxed)[2]


def test_without_a_budget_results_repeat_exactly_and_no_clock_is_read():
    model = example("rover")
    rows = simulated(model, 60)
    first, second = (run(model, rows, clock=None) for _ in range(2))
    assert [(*e.lower, *e.upper) for e in first] == [(*e.lower, *e.upper) for e in second]
