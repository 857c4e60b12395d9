import random
from dataclasses import replace

import pytest

from smio_ros import Observer, SmioError, load_model
from smio_ros.model.loader import model_from_text
from support import ROOT, example_text, model_of

EXAMPLES = sorted(f.stem for f in (ROOT / "config").glob("*.yaml") if f.stem != "parameters")


def meaning(model):
    return replace(model, path="", text="")


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_loads_by_name_and_by_path(name):
    assert load_model(name) == load_model(ROOT / "config" / f"{name}.yaml")


def test_format_1_reads_whole():
    model = load_model(ROOT / "test" / "data" / "format_1.yaml")
    assert (model.step, model.fixed_step, model.noises) == (0.1, False, {"gust": (-0.01, 0.02)})
    assert [state.wrap for state in model.states] == [False, True]
    (push,) = model.inputs
    assert (push.timeout, push.source.scale, push.source.offset) == (0.5, 2.0, -1.0)
    assert (push.source.type, push.source.column) == ("std_msgs/msg/Float64", "Push force")
    drag, drift, wind = model.unknowns
    assert (drag.static, drag.lipschitz.constants, drag.lipschitz.euclidean) == (
        True,
        (0.5,),
        False,
    )
    assert drift.lipschitz.arguments == ("v", "yaw", "drag", "drift", "wind", "push")
    assert wind.lipschitz is None
    assert (model.settings.horizon, model.settings.window, model.simulation.every) == (
        4,
        20,
        {"y": 2},
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("range: [-50", "rnage: [-50", ":7: states.angle.rnage: unknown key.*Did you mean 'range'"),
        ("dt*speed", "dt*sped", ":7: states.angle.next: unknown name 'sped'. Did you mean 'speed'"),
        (
            "  tachometer:",
            "  encoder:",
            ":20: outputs.encoder: duplicate key, first given on line 19",
        ),
        ("[-50, 50]", "[50, -50]", r"angle.range: reversed.*Write \[-50, 50\]"),
        ("noise: 0.01, ", "", "outputs.tachometer: 'noise' is missing"),
        ("dt*speed", "open(speed)", "angle.next: 'open' is not an allowed function"),
        ("dt*speed", "atan2(speed, 1)", "put quotes round"),
        ("noise: 0.01", "noise: 0,01", "decimals with a point"),
        ("noise: 0.01", "noise: -0.01", "cannot be negative"),
        ("noise: 0.01", "noise: speed", "unknown name 'speed'"),
        ("noise: 0.01", "noise: [1, 0]", "reversed"),
        ("[-50, 50]", "[-.inf, .inf]", "finite"),
        ("initial: [-1, 1], next: a", "initial: [60, 70], next: a", "outside the range"),
        ("period: 0.02", "period: 0.02\nmax_step: 1", "exactly one"),
        ("period: 0.02", "period: 0", "at least"),
        ("format: 1", "format: 2", "reads format 1"),
        ("format: 1", "", "'format' is missing"),
        ("{speed: 1.5}", "{sped: 1.5}", "lipschitz.sped: .*Did you mean 'speed'"),
        ("{speed: 1.5}", "{speed: -1}", "at least 0"),
        ("  torque: {", "  speed: {", "already in states"),
        ("  torque: {", "  dt: {", "reserved"),
        ("  torque: {", "  =cmd: {", "letters, digits"),
        ('"effort[0]"', "effort[0]", "not valid YAML.*quotes"),
        (', field: "effort[0]"', "", "both topic and field"),
        ("    range: [-3, 3]", "\trange: [-3, 3]", "not tabs"),
        ("noise: 2.0e-5", "burst: -1", "angle.burst: must be at least 0"),
        ("noise: 2.0e-5", "burst: [-1, 1]", "angle.burst: give one size"),
        ("{speed: 1.5}", "{speed: 1.5}, breaks: [0]", "which argument"),
        ("{speed: 1.5}", "{speed: 1.5}, breaks: {angle: [0]}", "breaks.angle: .*: speed"),
        ("{speed: 1.5}", "{speed: 1.5}, breaks: {speed: [[1, 0]]}", "reversed"),
        ("lipschitz: {speed: 1.5}", "breaks: {speed: 0}", "Add 'lipschitz'"),
        ('"effort[0]"', '"effort[0]", sent: often', "auto, steadily, on_change"),
        ('"effort[0]"', '"effort[0]", stamp_unit: ms', "Name it, as in 'stamp:"),
        ('"effort[0]"', '"effort[0]", stamp: 5', "not header, arrival or a field"),
        ('"effort[0]"', '"effort[0]", time_offset: 1e12', "in seconds"),
        ('"effort[0]"', '"effort[0]", valid: a = 1', "'a = 1' is not a condition"),
        ('"effort[0]"', '"effort[0]", valid: 0 < a < 1', "not a condition"),
        ('"effort[0]"', '"effort[0]", valid: true', "not a condition"),
        ('"effort[0]"', """"effort[0]", valid: a < 'b'""", "== or != only"),
        ('"effort[0]"', '"effort[0]", sigmas: 3', "which field states the noise"),
        ('"effort[0]"', '"effort[0]", variance: v', "sigmas: 4"),
        ('"effort[0]"', '"effort[0]", sigmas: 3, variance: v', "torque: .*never 0"),
        ("noise: 0.01", "noise: 0, sigmas: 3, variance: v", "tachometer.noise: .*never 0"),
        ("name: joint", "datum: [48, 11, 0]", "datum: write it as"),
        ("name: joint", "datum: {latitude: 148, longitude: 11}", "latitude: .*degrees"),
        ("name: joint", "odometry: {twist: {vx: speed}}", "'pose' is missing"),
        ("name: joint", "odometry: {pose: {yow: angle}}", "Did you mean 'yaw'"),
        ("name: joint", "observer: {horizon: 1e9}", "observer.horizon: .*limit of 1000"),
        ("name: joint", "observer: {window: 1e9}", "observer.window: .*limit"),
        ("name: joint", "observer: {method: kalman}", "horizon, paper"),
        ("name: joint", "name: !!python/object/apply:os.getcwd []", "single value"),
        ("name: joint", "name: " + "[" * 5000 + "]" * 5000, "nested deeper"),
        ("name: joint", "name: &a [*a]", "aliases"),
        (
            "name: joint",
            "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(9)),
            "aliases",
        ),
        (
            "name: joint",
            "noises: {" + ",".join(f"w{n}: [0, 1]" for n in range(201)) + "}",
            "limit of 200",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_gets_one_message_with_file_place_and_cure(old, new, words):
    with pytest.raises(SmioError, match=f"(?s)^joint.yaml(?=:).*{words}"):
        model_from_text(example_text("joint", (old, new)), "joint.yaml")


def test_breaks_are_sorted_and_joined_for_each_argument():
    breaks = "{angle: 0, speed: 1}, breaks: {speed: [3, [0, 1], [-1, 0.5], 1]}"
    (friction,) = model_from_text(example_text("joint", ("{speed: 1.5}", breaks)), "").unknowns
    assert friction.lipschitz.breaks == ((), ((-1, 1), (3, 3)))
    assert load_model("joint").unknowns[0].lipschitz.breaks == ()


@pytest.mark.parametrize(("key", "first", "second"), [("stamp", "a", "b"), ("time_offset", 1, 2)])
def test_the_signals_of_a_topic_must_agree_on_its_time(key, first, second):
    changes = [('t[0]"', f't[0]", {key}: {first}'), ('y[0]"', f'y[0]", {key}: {second}')]
    with pytest.raises(SmioError, match=f"/joint_states is already {first}. Give it one {key}"):
        model_from_text(example_text("joint", *changes), "")


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", " \t\n\n").encode(),
        lambda text: text.replace("period: ", "Period:\t").replace("states", "STATES").encode(),
    ],
)
def test_a_file_from_another_editor_means_the_same(saved, tmp_path):
    text = example_text("heater", ("degC", "°C"))
    (tmp_path / "saved.yaml").write_bytes(saved(text))
    assert meaning(load_model(tmp_path / "saved.yaml")) == meaning(model_from_text(text, ""))


def test_words_that_yaml_or_python_reserve_are_ordinary_names():
    model = model_of(
        "period: 1\nconstants: {lambda: 1e-3}\nstates: {on: &s {range: [0, 1], next: lambda*on}, "
        "no: {<<: *s, next: on}}"
    )
    assert [(state.name, state.range) for state in model.states] == [("on", (0, 1)), ("no", (0, 1))]


def test_unreadable_files_are_explained(tmp_path):
    for name, data, words in (
        ("big", b"#" * 300_000, "limit"),
        ("empty", b"", "not a model"),
        ("binary", bytes(range(256)), "not YAML"),
    ):
        (tmp_path / name).write_bytes(data)
        with pytest.raises(SmioError, match=words):
            load_model(tmp_path / name)
    with pytest.raises(SmioError, match="cannot read"):
        load_model(tmp_path / "absent.yaml")


def test_a_mutated_file_loads_and_steps_or_is_explained():
    rng, outcomes = random.Random(0), set()
    pieces = [*"{}[]:,-*&!|>'\"\n\t ()^/0e.", "1e99", "dt", "pi", "log(0)", "<<: ", "\0", "? ", "$"]
    for _ in range(150):
        text = example_text(rng.choice(["joint", "heater", "beacons"]))
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice(pieces) + text[at + rng.randrange(4) :]
        try:
            observer = Observer(model_from_text(text, "mutant.yaml"))
            outcomes.add(len([observer.step(0), observer.step(1)]))
        except SmioError as error:
            outcomes.add(str(error)[:11])
    assert outcomes == {2, "mutant.yaml"}
