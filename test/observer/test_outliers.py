"""Readings that are wrong by any amount, as often as the model says and once more."""

import random
from collections import Counter

import numpy as np
import pytest

from benchmarks.cases import replayed
from smio_ros import Fault, Observer, SmioError, Status, load_learned, save_learned
from smio_ros.cli.main import main
from smio_ros.reports.summary import Summary
from support import (
    assert_sound,
    biased,
    example,
    late_widths,
    misses,
    model_of,
    recorded,
    run,
    simulated,
)
from support.chaos import Chaos
from support.plant import plant_rows
from support.random_models import random_model
from support.streams import as_in_a_busy_node, under_load

CART = """period: 0.1
states: {x: {range: [-99, 99], next: x + dt*v, noise: 0.01}}
inputs: {v: {range: [-2, 2]}}
outputs: {y: {value: x, noise: 0.1}}
simulation: {inputs: {v: sin(t)}}
"""


def allowing(model, *groups):
    entries = (
        f"g{n}: {{outputs: [{', '.join(outputs)}], at_most: {most}, among: {among}}}"
        for n, (outputs, most, among) in enumerate(groups)
    )
    text = model.text.replace("format: 1", "")
    return model_of(f"{text}\noutliers: {{{', '.join(entries)}}}")


def spoiled(model, rows, rng):
    """As many outliers as the model allows: from the very first reading on, in runs or scattered,
    and from just beyond the bound to absurdly far. Those of one group often agree."""
    rows = [row._replace(outputs=dict(row.outputs)) for row in rows]
    for group in model.outliers:
        eagerness, agree, wrong = rng.choice([1, 1, 0.3]), rng.random() < 0.6, []
        offsets = {}
        for row in (row for row in rows if row.outputs.keys() & set(group.outputs)):
            is_allowed = (
                sum(wrong[len(wrong) + 1 - group.among :] if len(wrong) >= group.among else wrong)
                < group.at_most
            )
            wrong.append(is_allowed and rng.random() < eagerness)
            for name in group.outputs if wrong[-1] else ():
                if not (agree and name in offsets):
                    size = rng.choice([0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 1e9])
                    offsets[name] = rng.choice([-size, size])
                if name in row.outputs:
                    row.outputs[name] += offsets[name]
    return rows


def check(seed, steps=45, run=run, **settings):
    rng, model = random.Random(seed), random_model(seed, sparse=seed % 3 == 0)
    names = [output.name for output in model.outputs]
    rng.shuffle(names)
    cut = rng.randint(1, len(names))
    sets = [names[:cut], *([name] for name in names[cut:] if rng.random() < 0.6)]
    sizes = [(most := rng.choice([1, 1, 2, 3]), most + rng.randint(1, 7)) for _ in sets]
    model = allowing(model, *((outputs, *size) for outputs, size in zip(sets, sizes, strict=True)))
    rows = plant_rows(model.text, steps, seed, extreme=seed % 2)
    estimates = run(model, spoiled(model, rows, rng), **settings)
    assert_sound(model, estimates, rows)
    assert {estimate.status for estimate in estimates} == {Status.OK}
    return estimates


@pytest.mark.parametrize("seed", range(600, 620))
def test_outliers_at_their_worst(seed):
    check(seed, steps=35, horizon=(30, 30, 3, 0)[seed % 4], window=8)


@pytest.mark.parametrize("seed", [630, 633, 636, 1062])
@pytest.mark.parametrize("is_busy", [False, True])
def test_late_outliers_under_load(seed, is_busy, monkeypatch):
    if is_busy:
        as_in_a_busy_node(monkeypatch)
    check(seed, run=lambda *given: under_load(monkeypatch, *given, lambda: 0.8).estimates)


@pytest.mark.parametrize("seed", range(620, 624))
def test_every_policy_may_answer_anything(seed, monkeypatch):
    Chaos(seed, garbage=seed % 2).install(monkeypatch)
    check(seed, steps=25)


@pytest.mark.parametrize("settings", [{}, {"horizon": 0}, {"time_budget": 1e-9}])
@pytest.mark.parametrize("most", [1, 2])
def test_the_first_readings_may_be_wrong_and_agree(most, settings):
    model = allowing(model_of(CART), (["y"], most, 8))
    rows = plant_rows(model.text, 30, 0, extreme=False)
    estimates = run(model, biased(rows, "y", 7.0, 0, most), **settings)
    assert_sound(model, estimates, rows)
    widths = [e.upper[0] - e.lower[0] for e in estimates]
    assert min(widths[:most]) > 190 and max(widths[2 * most + 1 :]) < 0.3


def test_an_outlier_is_named_once_and_one_more_is_a_fault():
    model = allowing(model_of(CART), (["y"], 1, 10))
    rows = plant_rows(model.text, 60, 0, extreme=False)
    faulty = rows
    for step in (20, 30, 38):
        faulty = biased(faulty, "y", 5.0, step, step + 1)
    estimates = run(model, faulty)
    assert [k for k, e in enumerate(estimates) if e.outliers] == [20, 30]
    wrong, (check,) = estimates[20], estimates[20].consistency
    assert (wrong.status, wrong.outliers, wrong.implicated) == (Status.OK, ("y",), ("y",))
    assert not check.agrees and check.excess == pytest.approx(4.9, abs=0.15)
    assert [(k, e.fault) for k, e in enumerate(estimates) if e.fault] == [(38, Fault.KNOWN_MODEL)]
    assert misses(model, estimates, rows) == []
    assert wrong.best[0] == pytest.approx(rows[20].truth["x"], abs=0.05)


def test_a_first_outlier_is_named_when_later_readings_prove_it():
    model = allowing(model_of(CART), (["y"], 1, 6))
    estimates = run(model, biased(plant_rows(model.text, 20, 0, False), "y", 5.0, 0, 1))
    assert [(k, e.outliers) for k, e in enumerate(estimates) if e.outliers] == [(5, ("y",))]


def test_a_late_outlier_is_named_and_a_late_good_reading_is_not_missed(tmp_path):
    model = allowing(model_of(CART), (["y"], 1, 10))
    rows, lines, held = plant_rows(model.text, 70, 0, extreme=False), ["time,v,y,true_x"], {}
    for k, row in enumerate(rows):
        reading = row.outputs["y"] + 5 * (k % 10 == 0 < k)
        if k in (29, 50):  # while 29 is missing, 20 and 30 are only nine readings apart
            held[k + 3], reading = f"{row.time},,{reading},", ""
        lines.append(f"{row.time},{row.inputs['v']},{reading},{row.truth['x']}")
        lines += [held[k]] if k in held else []
    (tmp_path / "log.csv").write_text("\n".join(lines))
    summary = Summary(model)
    for estimate, truth in replayed(model, tmp_path / "log.csv"):
        summary.add(estimate, truth)
    assert summary.statuses.keys() == {Status.OK} and not summary.misses
    assert "outliers: 6 (y: 6)" in summary.lines({})


def test_a_compass_with_outliers_finds_a_heading_across_the_wrap():
    model = model_of(
        """period: 0.1
states: {yaw: {wrap: true, next: yaw, noise: 0.001}}
outputs: {compass: {value: yaw, wrap: true, noise: 0.1}}
outliers: {compass: {outputs: compass, at_most: 1, among: 5}}
simulation: {initial: {yaw: 3.13}}"""
    )
    rows = plant_rows(model.text, 30, 0, extreme=False)
    estimates = run(model, spoiled(model, rows, random.Random(1)))
    assert_sound(model, estimates, rows)
    assert late_widths(estimates)[0] < 0.25


@pytest.mark.parametrize("together", [True, False])
def test_beacons_that_answer_in_turn_find_a_robot_that_may_be_anywhere(together):
    plain = example("beacons", ("[0, 10]", "[-40, 50]"), ("[0, 8]", "[-40, 50]"))
    names = [output.name for output in plain.outputs]
    groups = [(names, 1, 12)] if together else [([name], 1, 6) for name in names]
    model, rows = allowing(plain, *groups), simulated(plain, 80)
    for k, row in enumerate(rows[::2]):
        rows[2 * k] = row._replace(outputs={names[k % 4]: row.outputs[names[k % 4]]})
    estimates = run(model, spoiled(model, rows, random.Random(0)))
    assert_sound(model, estimates, rows)
    assert (late_widths(estimates)[:2] < 2.2 * late_widths(run(plain, rows))[:2]).all()


def test_learning_goes_on_and_is_not_poisoned(tmp_path):
    plain = example("joint")
    model = allowing(plain, (["tachometer"], 1, 10))
    rows, observer = simulated(plain, 300), Observer(model)
    faulty = [
        row._replace(outputs={**row.outputs, "tachometer": row.truth["speed"] + 0.015})
        if k % 10 == 0
        else row
        for k, row in enumerate(rows)
    ]
    assert_sound(model, run(model, faulty, observer), rows)
    for speed in np.linspace(-1, 1.5, 26):
        lower, upper = observer.learned["friction"].bounds(speed=speed)
        assert lower <= -0.6 * np.tanh(2 * speed) - 0.3 * speed <= upper
    assert np.diff(observer.learned["friction"].bounds(speed=1.0)) < 0.5
    ahead = observer.predict(rows[-1].time + 0.1)
    assert ahead.status == Status.OK and ahead.upper[0] - ahead.lower[0] < 0.1
    save_learned(tmp_path / "learned.json", plain, observer.learned)
    with pytest.raises(SmioError, match="other assumptions: outliers"):
        load_learned(tmp_path / "learned.json", model)


@pytest.mark.parametrize(("noise", "least"), [("uniform", 10), ("extreme", 60), ("none", 0)])
def test_the_simulator_makes_as_many_as_are_allowed_and_no_more(noise, least):
    model = allowing(model_of(CART), (["y"], 2, 10))
    rows = simulated(model, 300, noise=noise)
    wrong = [abs(row.outputs["y"] - row.truth["x"]) > 0.1 + 1e-9 for row in rows]
    assert least <= sum(wrong) <= 60 * bool(least)
    assert np.convolve(wrong, np.ones(10)).max() <= 2


@pytest.mark.parametrize(
    ("group", "words"),
    [
        ("{outputs: [z], at_most: 1, among: 5}", "outliers.g.outputs: 'z' cannot be used"),
        ("{outputs: [y, y], at_most: 1, among: 5}", "already in the group g"),
        ("{outputs: [], at_most: 1, among: 5}", "outliers.g"),
        ("{outputs: [y], at_most: 5, among: 5}", "outliers.g.among: .*more than 'at_most'"),
        ("{outputs: [y], at_most: 0.5, among: 5}", "outliers.g.at_most: give a whole number"),
        ("{outputs: [y], at_most: 1}", "'among' is missing"),
    ],
)
def test_a_bad_group_is_refused(group, words):
    with pytest.raises(SmioError, match=words):
        model_of(f"{CART}outliers: {{g: {group}}}")


def test_check_and_the_papers_method_promise_nothing_of_doubtful_readings(capsys):
    assert main(["check", "glitches"]) == 0
    assert "fix_x, fix_y may be wrong at 1 of any 10" in capsys.readouterr().out
    with pytest.raises(SmioError, match=r"outliers: .*method: horizon"):
        Observer(example("glitches"), method="paper")


@pytest.mark.parametrize(("fix", "error"), [(0, 7), (0, 30), (40, 7), (41, -30)])
def test_the_real_highway_with_one_bad_fix(fix, error, tmp_path):
    model = allowing(example("highway"), (["east", "north"], 1, 10))
    header, *rows = (line.split(",") for line in recorded("highway_first.csv").read_text().split())
    column = header.index("east")
    row = [row for row in rows if row[column]][fix]
    row[column] = str(float(row[column]) + error)
    (tmp_path / "log.csv").write_text("\n".join(map(",".join, [header, *rows[:400]])))
    results, summary = list(replayed(model, tmp_path / "log.csv")), Summary(model)
    assert Counter((e.status, *summary.missed(e, truth)) for e, truth in results) == {
        (Status.OK,): 400
    }
