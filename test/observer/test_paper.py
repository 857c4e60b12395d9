"""The paper's analysis, and a test for each place where docs/method.md departs from it."""

import itertools

import numpy as np
import pytest

from smio_ros import Observer, load_model
from smio_ros.paper.stability import Analysis, best_contraction
from smio_ros.policy.mesh import MeshSlopes
from smio_ros.proof.belief import Sample
from smio_ros.proof.planes.abstraction import less
from smio_ros.proof.step.pseudo_inverse import gain
from smio_ros.proof.system import System
from smio_ros.simulation.plant import Row
from support import ROOT, example, model_of, run, simulated
from support.random_models import random_model

PRINTED_F = np.array([[0.4063, 0.1706, 0, -0.1], [-0.2, -0.14, 0.2, -0.2]])
PRINTED_G = np.array([[0.4204, 0.797, -0.1, 0.3], [0.584, 0, 0.5, -0.7]])
PRINTED_H = np.array([[0, 0, -0.0618, 0], [0, 0, -0.1669, 0]])
PRINTED_C = np.array([[0.374, 0.02, 0, 0], [0.0135, 0.407, 0, 0]])
SINE = "period: 1\nstates: {x: {range: [0, 3], next: sin(x)}}"


def system_of(model):
    return System(model, MeshSlopes)


def theorem_norm(f, h, g, c, d1, d2, d3):
    update = np.diag(1 - d1) + np.diag(d1) @ abs(np.linalg.pinv(g)) @ np.diag(1 - d2) @ abs(g)
    return np.linalg.norm(update @ np.vstack([abs(f) + 2 * np.diag(1 - d3) @ c, abs(h)]), 2)


def test_the_printed_matrices_give_0_55_and_not_1_1():
    assert best_contraction(PRINTED_F, PRINTED_H, PRINTED_G).norm == pytest.approx(0.55, abs=0.005)
    poor = np.zeros(4), np.ones(2), np.array([1, 0])
    norm = theorem_norm(PRINTED_F, PRINTED_H, PRINTED_G, PRINTED_C, *poor)
    assert norm == pytest.approx(1.06, abs=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_the_closed_form_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    f, h, c = rng.normal(size=(2, 3)), rng.normal(size=(1, 3)), rng.uniform(size=(2, 3))
    g = rng.normal(size=(2, 3)) * [1, 1, seed % 2]
    best = best_contraction(f, h, g)
    norms = [
        theorem_norm(f, h, g, c, bits[:3] * best.d1, bits[3:5], bits[5:])
        for bits in np.array(list(itertools.product([0, 1], repeat=7)))
    ]
    assert best.norm == pytest.approx(min(norms))


def test_the_printed_slopes_are_those_over_the_initial_box():
    analysis = Analysis(system_of(example("paper")), over_initial=True)
    for planes, printed in ((analysis.dynamics, PRINTED_F), (analysis.sensors, PRINTED_G)):
        for plane, row in zip(planes, printed, strict=True):
            assert [s for s, _ in plane.terms] == pytest.approx(row[row != 0], abs=0.003)


def test_the_pseudo_inverse_determines_nothing_in_the_papers_example():
    assert gain(PRINTED_G)[1] == []


def scalar(slope):
    return model_of(
        f"period: 1\nstates: {{x: {{range: [-99, 99], initial: 0, next: {slope}*x, noise: 0.5}}}}"
    )


def test_the_steady_width_is_a_geometric_sum_and_not_an_exponential():
    observer = Observer(scalar(0.9), method="paper")
    last = [observer.step(time) for time in range(200)][-1]
    assert last.upper[0] - last.lower[0] == pytest.approx(10)
    assert Analysis(system_of(scalar(0.9))).steady_widths() == pytest.approx([10])


def test_a_norm_of_exactly_1_is_not_stable():
    analysis = Analysis(system_of(scalar(1)))
    assert analysis.contraction.norm == 1 and not analysis.contraction.is_stable
    observer = Observer(scalar(1), method="paper")
    assert [observer.step(time) for time in range(50)][-1].upper[0] == pytest.approx(24.5)


def test_vertices_alone_miss_a_curve_and_our_offsets_are_within_sigma():
    plane = system_of(model_of(SINE)).dynamics[0].abstraction.everywhere
    x = np.linspace(0, 3, 3001)
    rest = np.sin(x) - plane.terms[0][0] * x
    assert rest.max() > rest[[0, -1]].max() + 0.5
    sigma = 0.5 * (3 / 8 / 2) ** 2  # for a mesh of eight cells
    assert rest.min() - sigma <= plane.offset[0] <= rest.min()
    assert rest.max() <= plane.offset[1] <= rest.max() + sigma


def test_a_local_abstraction_stays_inside_the_global_one():
    abstraction = system_of(model_of(SINE)).dynamics[0].abstraction
    outer, gaps = abstraction.everywhere, []
    for low in np.linspace(0, 2, 9).tolist():
        box = [(low, low + 1), (1.0, 1.0)]
        local = abstraction.over(box, inside_global=True)
        below, above = less(local, outer.terms, box)
        assert outer.offset[0] - 1e-9 <= below and above <= outer.offset[1] + 1e-9
        gaps.append(np.diff(local.offset))
    assert np.mean(gaps) < 0.5 * np.diff(outer.offset)


def test_propagation_starts_from_the_updated_box():
    model = model_of(
        "period: 1\nstates: {x: {range: [-9, 9], next: x}}\noutputs: {y: {value: x, noise: 1}}"
    )
    observer = Observer(model, method="paper")
    observer.step(0, outputs={"y": 0})
    assert observer.step(1).upper[0] == pytest.approx(1)


FLIP = """period: 1
states: {x: {range: [-2, 2], initial: 1, next: -x}}
unknowns: {d: {range: [-2, 2], lipschitz: 1, depends_on: [x]}}
outputs: {y: {value: d, noise: 0.01}}
simulation: {unknowns: {d: x}}
"""


@pytest.mark.parametrize("method", ["paper", "horizon"])
def test_a_sample_pairs_the_arguments_with_the_next_value(method):
    """Here d[k] = -x[k], so the printed pairing would learn h(1) = -1."""
    model = model_of(FLIP)
    observer = Observer(model, method=method)
    run(model, simulated(model, 30), observer)
    assert observer.learned["d"].bounds(x=1) == pytest.approx((1, 1), abs=0.03)


def test_half_the_diagonal_is_taken_off_below_and_eviction_may_widen():
    empty = Observer(model_of(FLIP)).learned["d"]
    near, far = Sample([(-0.1, 0.1)], (0.0, 0.0)), Sample([(1.0, 1.0)], (0.0, 0.0))
    assert empty.with_samples([near, far]).bounds(x=0) == pytest.approx((-0.1, 0.1))
    assert empty.with_samples([far]).bounds(x=0) == pytest.approx((-1, 1))


@pytest.mark.parametrize("settings", [{"method": "paper"}, {}, {"horizon": 0}], ids=str)
@pytest.mark.parametrize("source", ["paper", "tanks", "rover", *range(400, 405)])
def test_real_widths_stay_under_the_stated_bound(source, settings):
    model = example(source) if isinstance(source, str) else random_model(source)
    model.simulation.every.clear()
    assert_under_the_stated_bound(model, simulated(model, 20), **settings)
    analysis = Analysis(system_of(model))
    assert np.all(analysis.widths_at(10_000) <= analysis.steady_widths() * (1 + 1e-6))


def assert_under_the_stated_bound(model, rows, **settings):
    analysis = Analysis(system_of(model))
    for step, estimate in enumerate(run(model, rows, **settings)):
        assert np.all(estimate.upper - estimate.lower <= analysis.widths_at(step))


@pytest.mark.parametrize("method", ["paper", "horizon"])
def test_the_stated_bound_allows_for_the_first_step_having_no_dt(method):
    model = load_model(ROOT / "test/data/untidy/stated_width.yaml")
    rows = [Row(step / 10, {}, {"y": 0.5}, {}) for step in range(11)]
    assert_under_the_stated_bound(model, rows, method=method)
    assert Analysis(system_of(model)).widths_at(10) == pytest.approx([0.002, 0.52], rel=1e-3)


@pytest.mark.parametrize("method", ["paper", "horizon"])
@pytest.mark.parametrize(
    "x, more",
    [
        ("next: 0.5*x, noise: 0.01, burst: 0.2", ""),
        ("next: 0.5*x + u - 1e9", "inputs: {u: {range: [999999999, 1000000001]}}"),
        ("next: 0.5*x + u - 1e9, burst: 0.1", "inputs: {u: {range: [0, 2e9], offset: 1e14}}"),
        ("next: x", "outputs: {y: {value: x, noise: 0, offset: 1e12}}"),
        ("next: x", "outputs: {y: {value: x*(1 + dt) + sin(9*dt), noise: dt}}"),
    ],
)
def test_the_stated_bound_allows_for_bursts_and_for_rounding_of_readings(x, more, method):
    model = model_of(f"max_step: 0.1\nstates: {{x: {{range: [-9, 9], {x}}}}}\n{more}")
    inputs, outputs = {u.name: 1e9 for u in model.inputs}, {y.name: 0.8 for y in model.outputs}
    rows = [Row(step / 10, inputs, outputs, {}) for step in range(40)]
    assert_under_the_stated_bound(model, rows, method=method)


def test_a_burst_is_counted_both_ways_at_every_step():
    model = model_of("period: 1\nstates: {x: {range: [-9, 9], next: 0.5*x, noise: 0.1, burst: 1}}")
    assert Analysis(system_of(model)).steady_widths() == pytest.approx([2 * 1.1 / 0.5])
