"""Constraints that always hold, and values that are derived."""

import csv
import itertools
import math
import random

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.cases import replayed
from smio_ros import Observer, SmioError, Status
from smio_ros.cli.main import main
from smio_ros.messages.odometry import FilteredOdometryFields, OdometryFields
from smio_ros.reports.summary import Summary
from support import assert_sound, biased, example, model_of, recorded, run, simulated
from support.chaos import Chaos
from support.plant import FUNCTIONS, plant_rows
from support.random_models import BOUNDED, random_model

CORRIDOR = """period: 1
states: {x: {range: [-99, 99], initial: 0, next: x + u, noise: 0.5}}
inputs: {u: {range: [-9, 9], sent: on_change}}
outputs: {y: {value: x, noise: 0.1}}
constraints: {walls: {value: x, within: [-1, 2]}}
simulation: {inputs: {u: 0}, every: {y: 5}}
"""
# The sensor sees a difference, so the two states are wide, and their errors go together.
PAIR = """period: 1
states:
  a: {range: [-9, 9], initial: [-1, 1], next: a, noise: 0.01}
  b: {range: [-9, 9], initial: [-1, 1], next: b + 0.01*a, noise: 0.01}
outputs: {y: {value: a + b, noise: 0.1}}
derived: {total: {value: a + 1.1*b, unit: m}}
simulation: {initial: {a: 0.3, b: 0.2}, every: {y: 3}}
"""


def test_a_constraint_bounds_a_state_with_no_reading():
    observer = Observer(model_of(CORRIDOR))
    *_, last = (observer.step(time, {"u": 0}) for time in range(9))
    ahead = observer.predict(20, {"u": 0})
    assert [*last.lower, *last.upper, *ahead.upper] == pytest.approx([-1, 2, 2])


@pytest.mark.parametrize(("u", "y", "names"), [(5, None, {"walls"}), (2.5, 2.6, {"walls", "y"})])
def test_a_broken_constraint_is_a_fault_that_names_it(u, y, names):
    observer = Observer(model_of(CORRIDOR))
    observer.step(0, {"u": u - 0.1})
    estimate = observer.step(1, outputs={"y": y})
    assert estimate.status == Status.FAULT and set(estimate.implicated) == names
    assert [check.name for check in estimate.consistency] == ["y"]


def test_the_simulators_noise_breaks_no_constraint():
    model = model_of(CORRIDOR)
    rows = simulated(model, 200, noise="extreme")
    assert {row.truth["x"] for row in rows} == {-1, -0.5, 0, 0.5, 1, 1.5, 2}
    assert_sound(model, run(model, rows), rows)


def exact_width(rows, weights):
    count, eye = len(rows), np.eye(2)
    steps = np.kron(np.eye(count)[1:], eye) - np.kron(np.eye(count)[:-1], [[1, 0], [0.01, 1]])
    read = [k for k, row in enumerate(rows) if row.outputs]
    sums, values = np.kron(np.eye(count)[read], [1, 1]), [rows[k].outputs["y"] for k in read]
    room = [*[0.01] * 2 * len(steps), *(y + 0.1 for y in values), *(0.1 - y for y in values)]
    problem, box = (np.vstack([steps, -steps, sums, -sums]), room), [(-1, 1)] * 2
    cost, box = np.kron(np.eye(count)[-1], weights), box + [(-9, 9)] * (2 * count - 2)
    return -sum(linprog(s * cost, *problem, bounds=box, method="highs").fun for s in (1, -1))


def test_a_derived_sum_is_as_narrow_as_the_linear_program_proves(solver):
    model = model_of(PAIR)
    rows = plant_rows(model.text, 21, 0, extreme=False)
    estimates = run(model, rows)
    assert estimates[0].names == ("a", "b", "total")
    for step in (18, 20):  # with a reading, and between two
        a, b, total = estimates[step].upper - estimates[step].lower
        exact = exact_width(rows[: step + 1], [1, 1.1])
        assert exact - 1e-7 <= total < 1.1 * exact and a + 1.1 * b > 1.5 * exact


@pytest.mark.parametrize("seed", range(700, 712))
def test_random_derived_values_and_constraints_hold(seed, monkeypatch):
    if seed % 4 == 3:
        Chaos(seed, garbage=True).install(monkeypatch)
    rng, plain = random.Random(seed), random_model(seed, sparse=seed % 2)
    names = [*(each.name for each in plain.estimated), "u"]

    def formula():
        a, b, c = rng.choices(names, k=3)
        return f"{rng.choice(BOUNDED).format(a=a, b=b)} + {rng.uniform(-2, 2):.2f}*{c} + {a}"

    def value(text, row):
        return eval(text.replace("^", "**"), FUNCTIONS, row.truth | {"u": inputs[row.time]})

    rows, formulas = plant_rows(plain.text, 35, seed, extreme=seed % 3), [formula() for _ in "abcd"]
    frequency = plain.text.split("0.9*sin(")[1].split("*")[0]
    inputs = {row.time: 0.9 * math.sin(float(frequency) * row.time + 1) for row in rows}
    held = [value(formulas[3], row) for row in rows]
    derived = (f"v{n}: {{value: '{text}', wrap: {n == 2}}}" for n, text in enumerate(formulas[:3]))
    model = model_of(
        f"{plain.text.replace('format: 1', '')}\nderived: {{{', '.join(derived)}}}\nconstraints: "
        f"{{c: {{value: '{formulas[3]}', within: [{min(held) - 1e-9}, {max(held) + 1e-9}]}}}}"
    )
    for row in rows:
        row.truth.update({f"v{n}": value(text, row) for n, text in enumerate(formulas[:3])})
    observer, estimates = Observer(model, horizon=(30, 30, 3, 0)[seed % 4]), []
    for row in rows:
        estimates += [observer.predict(row.time)] * bool(estimates)
        estimates.append(observer.step(row.time, row.inputs, row.outputs))
    assert_sound(model, estimates, rows)
    assert all((e.lower <= e.best).all() and (e.best <= e.upper).all() for e in estimates)


def test_a_derived_value_has_the_status_of_the_parts_that_it_uses():
    model = example(
        "arm",
        (
            "\noutputs:",
            "\nderived: {tip: {value: angle2 + angle3}, base: {value: angle1}}\noutputs:",
        ),
    )
    last = run(model, biased(simulated(model, 5), "encoder3", 1.0, 4, 5))[-1]
    assert last.statuses[-2:] == (Status.FAULT, Status.OK)


def test_derived_values_are_simulated_written_scored_and_plotted(tmp_path, capsys):
    file, log, results = (str(tmp_path / name) for name in ("pair.yaml", "log.csv", "out.csv"))
    (tmp_path / "pair.yaml").write_text(
        model_of(PAIR.replace("unit: m}", "unit: m}, ratio: {value: total/a}")).text
    )
    assert main(["simulate", file, "--steps", "20", "-o", log]) == 0
    assert main(["replay", file, log, "-o", results, "--plot", str(tmp_path / "plot.png")]) == 0
    assert "misses: 0 of 80 true values" in capsys.readouterr().out
    with open(results) as table:
        *_, last = csv.DictReader(table)
    assert float(last["total_lower"]) < float(last["total_best"]) < float(last["total_upper"])
    assert float(last["ratio_upper"]) == math.inf


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ("derived: {a: {value: b}}", "derived.a: 'a' is already in states"),
        ("derived: {c: {value: y}}", "derived.c.value: unknown name 'y'"),
        ("constraints: {y: {value: a}}", "'y' is already in constraints"),
        ("constraints: {c: {value: 1}}", "constraints.c.value: this is a constant"),
        ("constraints: {c: {value: a, within: [1, 0]}}", "constraints.c.within: reversed"),
    ],
)
def test_bad_relations_are_refused(section, words):
    with pytest.raises(SmioError, match=words):
        model_of(PAIR.replace("derived: {total: {value: a + 1.1*b, unit: m}}", section))


def test_the_inertial_example_finds_a_real_flights_attitude():
    model = example("inertial")
    results = list(itertools.islice(replayed(model, recorded("inertial.csv")), 400))
    summary, (last, truth) = Summary(model), results[-1]
    assert not any(e.status or summary.missed(e, true) for e, true in results)
    assert ((last.upper - last.lower)[-3:] < [0.3, 0.3, 1.3]).all()
    angles = [truth[name] for name in ("roll", "pitch", "yaw")]
    assert last.best[-3:] == pytest.approx(angles, abs=0.1)
    for fields in (OdometryFields(model)(last), FilteredOdometryFields(model)(last)):
        assert max(fields["pose"]["covariance"]) < 0.5
        assert fields["pose"]["pose"]["orientation"]["x"] == pytest.approx(angles[0] / 2, abs=0.07)
