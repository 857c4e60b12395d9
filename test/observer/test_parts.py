"""Joints that share no variable are observed apart."""

import numpy as np
import pytest

from smio_ros import Observer, Status
from smio_ros.proof.partition import parts_of
from smio_ros.proof.system import System
from support import biased, example, misses, model_of, run, simulated

ARM = example("arm")
ROWS = simulated(ARM, 130)


def of_joint(estimate, joint):
    return [n for n, name in enumerate(estimate.names) if name.endswith(str(joint))]


def test_a_fault_in_one_joint_leaves_the_others_exactly_as_they_were():
    healthy = run(ARM, ROWS)
    faulty = run(ARM, biased(ROWS, "tachometer3", 0.5, 60, 100))
    broken = of_joint(healthy[0], 3)
    for usual, estimate in zip(healthy, faulty, strict=True):
        ends = [np.delete([e.lower, e.upper], broken, axis=1) for e in (usual, estimate)]
        assert np.array_equal(*ends)
        assert {name[-1] for name in estimate.implicated} <= {"3"}
        expected = [estimate.status if n in broken else Status.OK for n in range(21)]
        assert list(estimate.statuses) == expected
    assert {e.status for e in faulty} == set(Status) and misses(ARM, faulty, ROWS) == []


@pytest.mark.parametrize("push", [3.0, 20.0])
def test_a_healthy_encoder_shows_its_own_width_while_the_dynamics_are_wrong(push):
    model = example("joint")
    knocked = example(
        "joint", ("- 0.3*speed", f"- 0.3*speed + {push}*sin(40*t)*max(0, sign(t - 1))")
    )
    rows = simulated(knocked, 200)
    estimates = [e for e in run(model, rows) if e.status == Status.RECOVERING]
    assert len(estimates) > 100
    widths = np.array([e.upper - e.lower for e in estimates])
    assert np.median(widths[:, 0]) == pytest.approx(4e-4) and widths[:, 0].max() < 0.02
    read = {round(row.time, 6): row.outputs["encoder"] for row in rows}
    assert all(e.lower[0] - 3e-4 < read[round(e.time, 6)] < e.upper[0] + 3e-4 for e in estimates)


@pytest.mark.parametrize(
    ("inputs", "outputs", "expected"),
    [
        ("", "y: {value: a, noise: 1}", [("a",), ("b",)]),
        (", noise: 0.1", "y: {value: a, noise: 1}", [("a", "b")]),
        ("", "y: {value: a + b, noise: 1}", [("a", "b")]),
        ("", "y: {value: u, noise: 1}", [("a", "b")]),
    ],
)
def test_only_what_is_uncertain_joins_two_parts(inputs, outputs, expected):
    states = "a: {range: [-9, 9], next: a + u}, b: {range: [-9, 9], next: b - u}"
    model = model_of(
        f"period: 1\nstates: {{{states}}}\ninputs: {{u: {{range: [-1, 1]{inputs}}}}}\n"
        f"outputs: {{{outputs}}}"
    )
    assert [part.system.names for part in parts_of(System(model))] == expected


def test_what_belongs_to_no_part_can_still_prove_a_fault():
    model = model_of(
        """period: 1
states: {a: {range: [-9, 9], next: a}}
unknowns: {d: {range: [0, 1]}}
inputs: {spare: {range: [0, 1]}}
outputs: {y: {value: d, noise: 0.1}, zero: {value: 0, noise: 0.1}}"""
    )
    observer = Observer(model)
    assert observer.step(0, outputs={"y": 0.5}).upper == pytest.approx([9, 0.6])
    estimate = observer.step(1, {"spare": 2}, {"zero": 1, "y": 0.5})
    assert estimate.implicated == ("zero", "spare")
    assert [check.agrees for check in estimate.consistency] == [True, False]


def test_a_part_that_carries_nothing_can_have_a_slow_sensor():
    model = model_of(
        """period: 1
states: {a: {range: [-9, 9], next: a}}
unknowns: {light: {range: [0, 5]}}
outputs: {y: {value: light, noise: 0.1}}"""
    )
    observer = Observer(model)
    uppers = [observer.step(k, outputs={"y": None if k % 5 else 1}).upper[1] for k in range(11)]
    assert uppers == pytest.approx([1.1, 5, 5, 5, 5] * 2 + [1.1])


def test_an_unlearned_unknown_may_follow_another_parts_input():
    model = model_of(
        """period: 1
states: {x: {range: [-9, 9], initial: 0, next: x + d}, z: {range: [-9, 9], next: 0.5*z + u}}
inputs: {u: {range: [-1, 1]}}
unknowns: {d: {kind: static, range: [-1, 1], depends_on: [u]}}
outputs: {y: {value: d, noise: 0.01}}"""
    )
    observer = Observer(model)
    observer.step(0, {"u": 0}, {"y": 0})
    assert observer.predict(1, {"u": 1}).upper[0] >= 1
    observer.step(0.3, {"u": 1})  # a second value in the tick, which the output did not see
    assert observer.step(1).upper[0] >= 1
