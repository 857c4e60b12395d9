"""The summary and smio check say what they found in words."""

import re
from pathlib import Path

import pytest

from smio_ros import Observer
from smio_ros.reports.summary import Summary
from support import ROOT, biased, example, example_text, model_of, run, simulated

UNTIDY = ROOT / "test/data/untidy"


def summary_of(model, rows, **settings):
    observer, summary = (
        Observer(model, **settings),
        Summary(model, model.settings.overridden(**settings)),
    )
    for estimate in run(model, rows, observer):
        summary.add(estimate, {})
    return "\n".join(summary.lines({}, observer.learned))


def test_uneven_samples_keep_their_faults_and_max_step_is_the_cure(smio):
    printed = smio("replay", UNTIDY / "uneven_sampling.yaml", UNTIDY / "uneven_sampling")
    assert "faults: 0" not in printed
    cure = re.search(r"max_step: [\d.]+", printed)[0]
    text = (UNTIDY / "uneven_sampling.yaml").read_text()
    Path("cured.yaml").write_text(text.replace("period: 0.02", cure))
    printed = smio("replay cured.yaml --fail-on-fault", UNTIDY / "uneven_sampling")
    assert "note" not in printed


def test_contradictions_are_told_from_statuses_and_even_samples_are_not_blamed():
    model = example("joint")
    printed = summary_of(model, biased(simulated(model, 80), "tachometer", 0.5, 20, 60))
    total, status = (int(re.search(rf"{word}: (\d+)", printed)[1]) for word in ("faults", "fault"))
    assert total > status
    assert f"{status} have the status fault, and {total - status} have the status rec" in printed
    assert "max_step" not in printed and "touches only" not in printed


def test_a_fault_is_placed_in_its_part():
    model = model_of("""period: 1
states: {a: {range: [-9, 9], next: a}, b: {range: [-9, 9], next: b}}
outputs: {ya: {value: a, noise: 0.1}, yb: {value: b, noise: 0.1}}
simulation: {}""")
    assert "touches only b." in summary_of(model, biased(simulated(model, 9), "yb", 1, 5, 6))


def without(rows, *names):
    def kept(values):
        return {name: value for name, value in values.items() if name not in names}

    return [row._replace(inputs=kept(row.inputs), outputs=kept(row.outputs)) for row in rows]


@pytest.mark.parametrize(
    "changes, lost, settings, words",
    [
        ([], [], {"horizon": 0}, "whole range and has learned nothing: no output reads it dir"),
        ([], [], {"learning": False}, "friction has learned nothing: learning is off"),
        ([], ["torque"], {}, "friction .*: the input torque often has no fresh value"),
        ([], ["encoder", "tachometer"], {}, "shows in tachometer, which had no usable reading at"),
        ([("torque + friction", "torque")], [], {}, "friction .*: no output depends on it"),
        ([("noise: 1.0e-3", "noise: 0.2")], [], {}, "friction .*: the noise bounds .* too wide"),
    ],
)
def test_a_useless_bound_comes_with_its_cause(changes, lost, settings, words):
    model = example("joint", *changes)
    rows = without(simulated(model, 110, noise="none"), *lost)
    assert re.search(words, summary_of(model, rows, **settings))


def test_dead_reckoning_is_told_what_it_lacks(smio):
    awkward = ROOT / "test/data/awkward"
    printed = smio("replay", awkward / "dead_reckoning.yaml", awkward / "dead_reckoning.csv")
    assert re.search(r"note: yaw .* the input turn had a gap of 2\.\d+ s from time 6\.0", printed)
    assert (
        "best's RMS error" in printed and float(re.search(r"\n  y .* (\S+)\n", printed)[1]) < 1e-6
    )
    model = example("dead_reckoning", ("1000], initial: 0,", "1000],"))
    assert re.search("x is near .* needs `initial`", summary_of(model, simulated(model, 3)))


def test_what_a_restart_lost_is_not_blamed_on_the_noise():
    model = model_of("""period: 0.1
states: {x: {range: [0, 100], initial: 20, next: x}, zero: {range: [-100, 100], next: zero}}
outputs: {wheel: {value: x - zero, noise: 0.02}}
simulation: {initial: {x: 20, zero: 15}}""")
    printed = summary_of(model, biased(simulated(model, 90), "wheel", -5, 10, 90))
    assert re.search(r"note: x .* the restart .* lost it.*~/reset", printed)


def test_a_healthy_run_has_no_note():
    assert "note" not in summary_of(example("joint"), simulated(example("joint"), 110))


def test_check_leads_with_its_verdict_and_keeps_the_matrices_for_a_flag(smio):
    spare = "states:\n  spare: {range: [0, 1], next: spare}"
    Path("joint.yaml").write_text(example_text("joint", ("states:", spare)))
    printed = smio("check joint.yaml")
    verdict = [line.rpartition(": ")[2] for line in printed.splitlines()[1:4]]
    assert verdict == ["angle, speed.", "friction.", "spare."]
    assert "L* = " in printed and "f speed" not in printed
    assert "f speed" in smio("check joint.yaml --matrices")


def test_the_ranking_moves_toward_the_sensor_that_is_spoiled(smio):
    def accelerometers_share(*changes):
        quiet = ("noise: 1.0e-6, ", ""), ("altimeter: 40", "altimeter: 20")
        Path("lift.yaml").write_text(example_text("lift", *quiet, *changes))
        printed = smio("explain lift.yaml --rows 1000")
        return int(re.search(r"\n  (\d+)% +states.vz.noise", printed)[1])

    worse_altimeter = accelerometers_share(("noise: 0.1", "noise: 1.0"))
    worse_accelerometer = accelerometers_share(("noise: 2.5e-4", "noise: 2.5e-3"))
    assert worse_altimeter + 5 < accelerometers_share() < worse_accelerometer - 5


def test_explain_keeps_parts_apart_and_names_a_range(smio):
    Path("three.yaml").write_text("""format: 1
period: 1
states:
  a: {range: [-9, 9], next: 0.5*a, noise: [0, 1]}
  b: {range: [-9, 9], next: 0, burst: 5}
  c: {range: [-9, 9], next: c}
outputs: {y: {value: b, noise: 0.1}}""")
    Path("log.csv").write_text("time,y\n" + "".join(f"{k},0\n" for k in range(60)))
    rows = [line.split() for line in smio("explain three.yaml log.csv -q").splitlines()[3:]]
    assert rows[:2] == [
        ["a", "2", "+25%", "states.a.noise"],
        ["b", "0.2", "+25%", "outputs.y.noise"],
    ]
    assert rows[2][:4] == ["c", "18", "its", "range,"]
    assert "no simulation section" in smio("explain three.yaml", status=2)
