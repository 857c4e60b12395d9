import json
import math
import os
import random
import signal
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.cases import replayed
from smio_ros import Observer, SmioError, load_learned, load_model, save_learned
from smio_ros.proof.belief import Sample
from support import ROOT, assert_sound, biased, example, late_widths, model_of, run, simulated

JOINT = example("joint")


@pytest.fixture(scope="module")
def trained():
    observer = Observer(JOINT)
    return observer, late_widths(run(JOINT, simulated(JOINT, 900), observer))[2]


@pytest.fixture
def saved(trained, tmp_path):
    save_learned(tmp_path / "learned.json", JOINT, trained[0].learned)
    return tmp_path / "learned.json"


def test_learning_narrows_the_friction_and_a_loaded_model_does_so_at_once(trained, saved):
    rows = simulated(JOINT, 150, seed=1)
    unlearned = late_widths(run(JOINT, rows, learning=False))[2]
    assert trained[1] < unlearned / 1.5
    resumed = run(JOINT, rows[:50], learned=load_learned(saved, JOINT))
    assert_sound(JOINT, resumed, rows)
    assert late_widths(resumed)[2] < unlearned / 1.5


def test_the_envelope_answers_at_a_point_and_over_a_box(trained):
    envelope = trained[0].learned["friction"]
    point, box = envelope.bounds(speed=0.5), envelope.bounds({"speed": (0.4, 0.6)})
    assert box[0] < point[0] < -0.6 * math.tanh(1) - 0.15 < point[1] < box[1] < box[0] + 1
    for query in ({"sped": 1}, {}, {"speed": (1, 0)}, {"speed": math.nan}, {"speed": "fast"}):
        with pytest.raises(SmioError, match="speed"):
            envelope.bounds(query)


def test_a_frozen_model_is_used_and_never_changed(saved):
    learned = load_learned(saved, JOINT)
    observer = Observer(JOINT, learned=learned)
    observer.learning = False
    run(JOINT, simulated(JOINT, 80, seed=2), observer)
    assert observer.learned["friction"].samples == learned["friction"].samples


def test_few_readings_teach_as_much_as_with_no_horizon():
    path = ROOT / "test" / "data" / "awkward" / "late_learning"
    model = load_model(path.with_suffix(".yaml"))
    ours, boxes = (
        np.array(
            [e.upper - e.lower for e, _ in replayed(model, path.with_suffix(".csv"), **tuning)]
        )
        for tuning in ({}, {"horizon": 0})
    )
    assert (ours[:, 3] < boxes[:, 3] + 1e-9).all() and ours[-1, 3] < 0.241


def test_the_first_samples_are_taken_back_at_a_fault():
    rows, observer = simulated(JOINT, 9), Observer(JOINT)
    run(JOINT, rows[:8], observer)
    assert observer.learned["friction"].samples
    run(JOINT, biased(rows, "tachometer", 1.0, 8, 9)[8:], observer)
    assert not observer.learned["friction"].samples


def test_a_robot_that_stands_still_forgets_nothing():
    model = example(
        "joint", ("torque: 1.4*sin(1.1*t) + 0.5*sin(2.9*t + 1)", "torque: 1.5*sign(max(0, 3 - t))")
    )
    rows, observer = simulated(model, 600), Observer(model, window=30)
    run(model, rows[:200], observer)
    before = np.diff(observer.learned["friction"].bounds(speed=1))
    run(model, rows[200:], observer)
    assert np.diff(observer.learned["friction"].bounds(speed=1)) < 1.3 * before < 0.8


def test_recent_samples_can_be_forgotten_and_repeats_are_passed_over():
    (window,) = Observer(JOINT, window=4)._stepper.learner.windows
    samples = [Sample([(0.1 * n, 0.1 * n)], (0.0, 0.01)) for n in range(8)]
    for stamp in (0, 1, 2, 1, 2, 3):
        window.add(samples[stamp], stamp)
    assert window.envelope.samples == samples[:4]
    window.forget_since(2)
    assert window.envelope.bounds(speed=0.3) == pytest.approx((-0.3, 0.31))
    for stamp in range(4, 8):
        window.add(samples[stamp], stamp)
    window.forget_since(5)
    assert set(map(samples.index, window.envelope.samples)) <= {0, 1, 4}


@pytest.mark.parametrize("lipschitz", ["{a: 3, b: 0.7}", "0.3, depends_on: [a, b]", "{b: 0.1}"])
def test_the_envelope_is_its_formula_rounded_outward(lipschitz):
    states = "states: {a: {range: [-9, 9], next: a}, b: {range: [-9, 9], next: b}}"
    unknowns = f"unknowns: {{d: {{range: [-1e12, 1e12], lipschitz: {lipschitz}}}}}"
    empty, rng = (
        Observer(model_of(f"period: 1\n{states}\n{unknowns}")).learned["d"],
        random.Random(0),
    )
    power = 2 if empty.lipschitz.euclidean else 1
    for _ in range(300):
        far, size = rng.choice([0, 1, 1e9]), rng.choice([1e-9, 1, 1e3])
        first, second = (
            [tuple(sorted(far + size * rng.random() for _ in "ab")) for _ in empty.arguments]
            for _ in "ab"
        )
        value = rng.choice([0.0, 0.1, -1e6])
        lower, upper = empty.with_samples([Sample(first, (value, value))]).over(second)
        exact = sum(
            (Fraction(c) * max(Fraction(p[1]) - Fraction(q[0]), Fraction(q[1]) - Fraction(p[0])))
            ** power
            for c, p, q in zip(empty.lipschitz.constants, first, second, strict=True)
        )
        for reach in (Fraction(upper) - Fraction(value), Fraction(value) - Fraction(lower)):
            assert exact <= reach**power
            assert reach < exact ** (1 / power) + 1e-13 * (far + size + abs(value))


@pytest.mark.parametrize(("argument", "linked"), [("x", True), ("u", False)])
def test_a_lapsed_input_cuts_the_link_only_of_an_unknown_that_takes_it(argument, linked):
    model = model_of(f"""max_step: 1
states: {{x: {{range: [-9, 9], initial: 0, next: x + 0.001*u}}}}
inputs: {{u: {{range: [-1, 1], timeout: 0.5}}}}
unknowns: {{d: {{range: [-9, 9], lipschitz: {{{argument}: 1}}}}}}
outputs: {{y: {{value: d, noise: 0.01}}}}""")
    observer = Observer(model, learning=False)
    for time in range(4):
        observer.step(0.1 * time, {"u": 0}, {"y": 1})
    estimate = observer.step(1.2)
    assert (estimate.upper[1] < 1.1) == linked


def test_an_angle_argument_is_near_across_the_wrap():
    unknowns = "unknowns: {d: {range: [-9, 9], lipschitz: {a: 1}}}"
    model = model_of(f"period: 1\nstates: {{a: {{wrap: true, next: a}}}}\n{unknowns}")
    envelope = Observer(model).learned["d"].with_samples([Sample([(3.1, 3.1)], (0.0, 0.0))])
    assert envelope.bounds(a=-3.1)[1] == pytest.approx(math.tau - 6.2)


def test_a_file_of_format_1_still_opens_whole():
    model = load_model(ROOT / "test" / "data" / "format_1.yaml")
    path = ROOT / "test" / "data" / "learned_format_1.json"
    stored = json.loads(path.read_text())["content"]["unknowns"]
    learned = load_learned(path, model)
    assert learned.keys() == {"drag", "drift"}
    for name, envelope in learned.items():
        assert [[*map(list, s.arguments), list(s.value)] for s in envelope.samples] == stored[name][
            "samples"
        ]


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: text.replace("]]]", "]], [[0, 0], [0, 0]]]"), "checksum"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "Upgrade"),
        (lambda _: "[]", "not a learned model"),
        (lambda _: "[" * 100_000, "not a learned model"),
        (lambda _: "cos\nsystem\n(S'true'\ntR.", "not a learned model"),
    ],
)
def test_a_damaged_file_is_refused_with_the_reason(saved, damage, words):
    saved.write_text(damage(saved.read_text()))
    with pytest.raises(SmioError, match=f"learned.json: .*{words}"):
        load_learned(saved, JOINT)


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("{speed: 1.5}", "{speed: 1.0}", "unknowns.friction.lipschitz"),
        ("inertia: 1.0", "inertia: 1.1", "states.speed.next"),
        ("noise: 0.01", "noise: 0.02", "outputs.tachometer.noise"),
        ("period: 0.02", "period: 0.01", "period"),
    ],
)
def test_other_assumptions_are_refused_by_name(saved, old, new, key):
    with pytest.raises(SmioError, match=f"other assumptions: {key}"):
        load_learned(saved, example("joint", (old, new)))


def test_what_was_learned_by_place_needs_the_same_datum(tmp_path):
    def robot(argument, datum=""):
        return model_of(
            f"period: 1\n{datum}\nstates: {{x: {{range: [-9, 9], next: x + d}}}}\n"
            "inputs: {u: {range: [0, 1]}}\n"
            f"unknowns: {{d: {{range: [-1, 1], lipschitz: {{{argument}: 1}}}}}}\n"
            "outputs: {y: {value: x, noise: 1, topic: /fix, field: east}}"
        )

    def reload(first, second):
        save_learned(tmp_path / "learned.json", first, Observer(first).learned)
        return load_learned(tmp_path / "learned.json", second)

    here, there = (f"datum: {{latitude: {n}, longitude: 0}}" for n in (1, 2))
    assert "d" in reload(robot("x", here), robot("x", here))
    assert "d" in reload(robot("u"), robot("u", there))
    with pytest.raises(SmioError, match="other assumptions: datum"):
        reload(robot("x", here), robot("x", there))
    with pytest.raises(SmioError, match="first fix"):
        reload(robot("x"), robot("x"))


def test_topics_tuning_and_spelling_are_not_assumptions(saved):
    changes = (
        ("/joint_states", "/arm"),
        ("name: joint", "observer: {horizon: 5}"),
        ("1.0e-3", "0.001"),
    )
    assert len(load_learned(saved, example("joint", *changes))["friction"].samples) == 500


def test_a_kill_during_a_save_leaves_the_old_file_whole(saved):
    before = saved.read_bytes()
    code = (
        "import os, sys; from smio_ros import *; model = load_model('joint')\n"
        "os.fsync = lambda _: os.kill(os.getpid(), 9)\n"
        "save_learned(sys.argv[1], model, Observer(model).learned)"
    )
    assert (
        subprocess.run([sys.executable, "-c", code, os.fspath(saved)]).returncode == -signal.SIGKILL
    )
    assert saved.read_bytes() == before
