"""OK means that nothing is unexplained, and the blame goes to all that a proof needs."""

import random

import pytest

from benchmarks.cases import replayed
from smio_ros import Observer, Status, load_model
from smio_ros.reports.summary import Summary
from support import ROOT, example, misses, model_of, run
from support.plant import plant_rows

AWKWARD = ROOT / "test" / "data" / "awkward"
OUTDOOR = example("outdoor", ("period: 0.02", "period: 0.2"), ("6.0e-4", "6.0e-3"), (": 50", ": 5"))
PARKED = """period: 1
states: {x: {range: [-99, 99], next: x, noise: 0.02}, y: {range: [-99, 99], next: y, noise: 0.02}}
outputs: {east: {value: x, noise: 1}, north: {value: y, noise: 1}}
"""


def awkward(name, log):
    model = load_model(AWKWARD / f"{name}.yaml")
    results, summary = list(replayed(model, AWKWARD / log)), Summary(model)
    for estimate, truth in results:
        summary.add(estimate, truth)
    return results, summary


def test_a_carried_robot_is_not_ok_until_the_fixes_agree_and_is_never_lost():
    results, summary = awkward("carried", "carried.csv")
    assert not any(summary.missed(e, truth) for e, truth in results if e.status != Status.FAULT)
    assert max(e.upper[0] - e.lower[0] for e, _ in results) < 4
    assert results[-1][0].status == Status.OK and summary.implicated.keys() == {"east", "north"}


def test_a_compass_that_is_out_is_a_suspect_and_the_conflict_stays_open():
    results, summary = awkward("compass_out", "compass_out")
    first = next(k for k, (e, _) in enumerate(results) if e.fault)
    assert first < 100 and all(e.status != Status.OK for e, _ in results[first:])
    assert "compass" in results[-1][0].implicated
    (line,) = (line for line in summary.lines({}) if line.startswith("suspects"))
    assert "compass" in line and "turn" not in line


def test_the_note_says_that_a_restart_lost_the_position():
    _, summary = awkward("odom_reset", "odom_reset.csv")
    (note,) = (line for line in summary.lines({}) if line.startswith("note: x"))
    assert "the restart after the fault" in note and "~/reset" in note


def test_a_gyro_with_the_wrong_sign_is_a_suspect():
    rows = plant_rows(OUTDOOR.text, 250, 0, extreme=False)
    flipped = [row._replace(inputs={**row.inputs, "gyro": -row.inputs["gyro"]}) for row in rows]
    estimates = run(OUTDOOR, flipped)
    first = next(k for k, e in enumerate(estimates) if e.fault)
    assert all(e.status != Status.OK for e in estimates[first:])
    assert "gyro" in estimates[first + 25].implicated


@pytest.mark.parametrize(
    "outputs",
    [
        "{east: {value: x, noise: 1}, north: {value: y, noise: 1}}",
        "{a: {value: x, noise: 1, topic: /p, field: pose.position.x},"
        " b: {value: y, noise: 1, topic: /p, field: pose.position.y}}",
        "{a: {value: x, noise: 1}, b: {value: y, noise: 1}}\n"
        "outliers: {pair: {outputs: [a, b], at_most: 0, among: 1}}",
    ],
)
def test_the_values_of_one_fix_fall_together(outputs):
    model = model_of(f"{PARKED.split('outputs')[0]}outputs: {outputs}")
    names, observer = [output.name for output in model.outputs], Observer(model)
    observer.step(0, outputs=dict.fromkeys(names, 0))
    estimate = observer.step(1, outputs=dict(zip(names, (30, 1.9), strict=True)))
    assert estimate.implicated == tuple(names) and estimate.lower[1] < 0 < estimate.upper[1]


def test_a_glitch_is_cleared_by_the_next_reading_and_not_before():
    observer = Observer(model_of(PARKED))
    readings = {0: 0, 10: 0, 20: 9, 30: 0}
    statuses = [observer.step(k, outputs={"east": readings.get(k)}).status for k in range(25)]
    assert observer.predict(27).status == Status.FAULT
    statuses += [observer.step(k, outputs={"east": readings.get(k)}).status for k in range(25, 35)]
    assert [k for k, status in enumerate(statuses) if status != Status.OK] == [*range(20, 30)]


def test_a_sensor_that_falls_silent_leaves_bounds_that_hold_either_way():
    observer = Observer(model_of(PARKED), recover_after=3)
    readings = {0: 0, 5: 0, 10: 9}
    estimates = [observer.step(k, outputs={"east": readings.get(k)}) for k in range(40)]
    assert [k for k, e in enumerate(estimates) if e.status != Status.OK] == [*range(10, 26)]
    assert -2 < estimates[-1].lower[0] < 0 and 9 < estimates[-1].upper[0] < 11


def test_a_restart_keeps_the_readings_that_forced_it():
    observer = Observer(model_of(PARKED), restart_after=2)
    readings = [0, 0, 9.9, 8.1, 9]
    *_, last = (observer.step(k, outputs={"east": x}) for k, x in enumerate(readings))
    assert last.status == Status.RECOVERING and 8.8 < last.lower[0] < 9 < last.upper[0] < 9.2


@pytest.mark.parametrize("seed", range(5))
def test_after_the_first_fault_a_moved_robot_is_never_ok_and_wrong(seed):
    """It is moved at once or over some seconds, by about as much as its fixes err, or far more."""
    rng = random.Random(seed)
    distance, steps = rng.choice([1.2, 1.5, 2, 10]), rng.choice([1, 1, 12])
    rows = []
    for k, row in enumerate(plant_rows(OUTDOOR.text, 290, seed, extreme=seed % 2)):
        shift = distance * min(1, max(0, (k - 60) / steps))
        outputs = {name: value + shift * (name == "fix_x") for name, value in row.outputs.items()}
        rows.append(row._replace(outputs=outputs, truth={**row.truth, "x": row.truth["x"] + shift}))
    estimates = run(OUTDOOR, rows)
    first = next(k for k, e in enumerate(estimates) if e.fault)
    assert misses(OUTDOOR, [e for e in estimates[first:] if e.status == Status.OK], rows) == []
    assert estimates[-1].status == Status.OK
