import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from smio_ros import load_model
from smio_ros.arithmetic.expression import Expression, variable
from smio_ros.arithmetic.operations import OPERATIONS
from smio_ros.calibration.arrays import evaluate
from smio_ros.calibration.bounds import find_bounds
from smio_ros.calibration.from_truth import measure
from smio_ros.calibration.track import KeptLog, track_of
from smio_ros.logs.log import Record, Truth
from smio_ros.timing.packet import Packet
from support import (
    assert_sound,
    example,
    example_text,
    late_widths,
    model_of,
    recorded,
    run,
    simulated,
)


def write_guess(name, factors):
    """The example, with each noise bound and Lipschitz constant off by the next factor."""
    pattern, factors = r"(noise: |lipschitz: \{\w+: )([0-9.e-]+)", iter(factors)
    Path("guess.yaml").write_text(
        re.sub(pattern, lambda m: f"{m[1]}{float(m[2]) * next(factors):g}", example_text(name))
    )


def write_log(smio, model, steps, truth=True):
    smio(f"simulate {model} --steps {steps} -o log.csv")
    if not truth:
        Path("log.csv").write_text(Path("log.csv").read_text().replace("true_", "other_"))


def write_columns(**columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt("log.csv", table, delimiter=",", header=",".join(columns), comments="")
    Path("log.csv").write_text(Path("log.csv").read_text().replace("nan", ""))


def calibrated(smio, text, flags=""):
    """What was printed, and the new bounds."""
    if text:
        Path("guess.yaml").write_text(f"format: 1\n{text}")
    printed = smio(f"calibrate guess.yaml log.csv -o new.yaml -q {flags}")
    return printed, {k: b.value for k, b in find_bounds(load_model("new.yaml"), []).items()}


LOW, HIGH = 1 / 20, 20


@pytest.mark.parametrize(
    "name, steps, factors, truth",
    [
        ("joint", 400, [LOW, HIGH, LOW, HIGH, LOW, HIGH], True),
        ("joint", 600, [1, 1, 1, 1, LOW, LOW], False),
        ("rover", 400, [HIGH, LOW, HIGH, LOW, HIGH, LOW, HIGH, LOW], False),
        ("lift", 2400, [LOW, HIGH, 1, LOW], False),
    ],
)
def test_guesses_that_are_each_far_off_give_tight_bounds_for_another_log(
    smio, name, steps, factors, truth
):
    write_guess(name, factors)
    write_log(smio, name, steps, truth)
    printed, _ = calibrated(smio, "")
    assert "never that it is large enough" in printed and ("search" in printed) != truth
    assert "had 0 faults" in printed and ("misses cannot be counted" in printed) != truth
    model, rows = load_model("new.yaml"), simulated(example(name), steps // 2, seed=9)
    estimates = run(model, rows)
    assert_sound(model, estimates, rows)
    assert np.all(late_widths(estimates) <= 2.5 * late_widths(run(example(name), rows)))
    assert Path("new.yaml").read_text().startswith(example_text(name).splitlines()[0])


def test_the_heater_from_one_real_log_fits_another(smio):
    write_guess("heater", [LOW] * 5)
    smio("calibrate guess.yaml -o new.yaml", recorded("heater_sine.csv"))
    smio("replay new.yaml --fail-on-fault", recorded("heater_step.csv"))


def test_the_real_drone_gets_a_burst_that_holds_on_the_rest_of_its_flight(smio):
    header, *rows = recorded("drone.csv").read_text().splitlines()
    Path("log.csv").write_text("\n".join([header, *rows[: len(rows) // 2]]))
    Path("rest.csv").write_text("\n".join([header, *rows[len(rows) // 2 :]]))
    Path("guess.yaml").write_text(re.sub(r" burst: [\d.]+,", "", example_text("drone")))
    assert calibrated(smio, "")[1]["states.vz.burst"][1] > 0.05
    printed = smio("replay new.yaml rest.csv --fail-on-fault")
    assert "misses: 0 of" in printed and float(re.search(r"vz +(\S+)", printed)[1]) < 1.3


STILL = "period: 1\nstates:\n  x:\n    range: [-9, 9]\n    next: x\n    noise: 0.5  # a guess\n"
TIME, RANDOM = np.arange(400), np.random.default_rng(1).uniform(-1, 1, (3, 400))


def test_errors_that_cancel_become_a_burst_unless_it_is_pinned(smio):
    x = 0.1 * RANDOM[0]
    write_columns(time=TIME, y=np.where(TIME % 20, np.nan, x + 0.01 * RANDOM[1]), true_x=x)
    text = STILL + "outputs: {y: {value: x, noise: 1}}"
    _, found = calibrated(smio, text, "--margin 1.01")
    assert found["states.x.burst"][1] == pytest.approx(0.2, rel=0.1)
    assert found["states.x.noise"][1] < 0.002
    assert re.search(r"\n    burst: \S+\n    noise: \S+  # a guess\n", Path("new.yaml").read_text())
    _, found = calibrated(smio, text, "--margin 1.01 --pin x.burst")
    assert found["states.x.burst"] == (0, 0) and found["states.x.noise"][1] > 0.18


def test_one_sided_errors_get_a_pair_with_the_margin_on_its_width(smio):
    write_columns(time=TIME, y=1 + RANDOM[0], true_x=0 * TIME)
    _, found = calibrated(smio, STILL + "outputs: {y: {value: x, noise: 1}}", "--margin 2")
    assert found["outputs.y.noise"] == pytest.approx((-1, 3), abs=0.05)


def test_the_held_out_end_shows_what_the_start_did_not(smio):
    write_columns(time=TIME, y=RANDOM[0] * np.where(TIME < 350, 0.1, 0.2), true_x=0.01 * RANDOM[1])
    printed, found = calibrated(smio, STILL + "outputs: {y: {value: x, noise: 1}}")
    assert re.search(r"missed [1-9]\d* of", printed) and "beyond the margin" in printed
    assert found["outputs.y.noise"][1] > 0.26


def test_two_noises_that_act_alike_are_named_and_a_pin_settles_them(smio):
    x = np.cumsum(0.05 * RANDOM[0])
    write_columns(time=TIME, u=0 * x, y=x + 0.01 * RANDOM[1])
    text = STILL.replace("next: x", "next: x + u") + (
        "inputs: {u: {range: [-1, 1], noise: 0.05}}\noutputs: {y: {value: x, noise: 0.01}}"
    )
    printed, _ = calibrated(smio, text.replace("0.5", "0.05"))
    assert re.search(r"cannot tell \S+ from \S+\. If you know it, --pin [xu].noise", printed)
    _, found = calibrated(smio, text, "--pin u")
    assert found["inputs.u.noise"] == (-0.05, 0.05) and found["states.x.noise"][1] < 0.025


def test_a_sensor_that_drifts_is_not_followed(smio):
    drift = lfilter([0.2], [1, -0.95], RANDOM[0])
    write_columns(time=TIME, y=drift + 0.02 * RANDOM[1])
    text = STILL.replace("0.5", "1e-4") + "outputs: {y: {value: x, noise: 0.3}}"
    _, found = calibrated(smio, text)
    assert found["outputs.y.noise"][1] > np.abs(drift).max() and found["states.x.noise"][1] < 0.01


def test_a_floor_that_no_reading_rests_on_is_not_lowered():
    model = model_of(STILL + "outputs: {y: {value: x, noise: 4}}")
    records = [
        Record(Packet("log", k * 10**9, 0, {}, {"y": 0.1}, {"y": 0.5}), Truth(k * 10**9, {"x": 0}))
        for k in range(50)
    ]
    bounds, track = find_bounds(model, []), track_of(model, [KeptLog("log", (), records)], int)
    finding = measure(model, bounds, track)["outputs.y.noise"]
    assert finding.replacing(bounds["outputs.y.noise"], 1.4) == (-4, 4)


@pytest.mark.parametrize("rows", [1, 2, 30])
def test_a_log_with_next_to_nothing_in_it_lowers_no_sensor(smio, rows):
    write_guess("rover", [1] * 8)
    Path("log.csv").write_text(
        "time,v,omega,fix_x,fix_y,compass\n0,0,0,0,0,0\n"
        + "".join(f"{k / 10},0,0,,,\n" for k in range(1, rows))
    )
    assert calibrated(smio, "")[1]["outputs.compass.noise"][1] >= 0.03


def test_parts_are_apart_shared_numbers_fit_all_and_an_unseen_output_is_left(smio):
    write_columns(
        time=TIME, y0=RANDOM[0], y1=0.01 * RANDOM[1], z=0.1 * RANDOM[2], far=TIME * np.nan
    )
    printed, found = calibrated(
        smio,
        """period: 1
tables: {axes: [[n, size], [0, 9], [1, 9]]}
states:
  for axes:
    x$n: {range: [-9, 9], next: x$n, noise: &still 1e-6*dt}
outputs:
  for axes:
    y$n: {value: x$n, noise: $size}
  z: {value: x0, noise: 0.001}
  far: {value: x1, noise: 7}""",
        "--margin 1.1",
    )
    sizes = [found[f"outputs.{name}.noise"][1] for name in ("y0", "y1", "z", "far")]
    assert sizes == pytest.approx([1.1, 0.011, 0.11, 7], rel=0.1) and sizes[-1] == 7
    assert "never measure far" in printed
    assert re.search(r"noise: &still \S+\*dt}", Path("new.yaml").read_text())


@pytest.mark.parametrize("truth", [True, False])
def test_a_jump_at_a_break_is_neither_noise_nor_slope(smio, truth):
    write_guess("stiction", [1, 1, HIGH, 1, 1, 1])
    write_log(smio, "stiction", 450, truth)
    _, found = calibrated(smio, "")
    assert 0.3 <= found["unknowns.friction.lipschitz.speed"][1] < 0.8
    assert found["unknowns.friction.noise"][1] < 0.01


def test_pins_and_all_other_text_are_kept_and_an_outlier_is_pointed_at(smio):
    text = example_text("joint", ("noise: 1.0e-3", "noise: [-1e-4, 1e-4]  # a guess"))
    Path("guess.yaml").write_text(text)
    write_log(smio, "joint", 100)
    lines = [line.split(",") for line in Path("log.csv").read_text().splitlines()]
    lines[51][3] = str(float(lines[51][3]) + 0.2)
    Path("log.csv").write_text("\n".join(map(",".join, lines)))
    printed, _ = calibrated(smio, "", "--pin encoder --pin friction --margin 2")
    pointer = r"tachometer.noise: would be \d+% of this without log.csv at time 1.0\n"
    assert re.search(pointer, printed)
    new = Path("new.yaml").read_text().splitlines()[: text.count("\n")]
    changed = set(new) - set(text.splitlines())
    names = sorted(line.split(":")[0].strip() for line in changed)
    assert names == ["angle", "noise", "tachometer"]
    assert re.search(r"noise: \[-0.00(19|2)\d*, 0.00(19|2)\d*\]  # a guess", "\n".join(changed))
    Path("log.csv").write_text(Path("log.csv").read_text().replace("true_", "other_"))
    assert re.search(pointer, calibrated(smio, "")[0])


def test_what_no_noise_can_explain_is_an_error(smio):
    Path("log.csv").write_text("time,torque,encoder,tachometer\n0,9,0,0\n0.02,9,0,0\n")
    assert "no bounds fit log.csv at time 0.0 (torque)" in smio(
        "calibrate joint log.csv -o new.yaml", status=2
    )
    assert not Path("new.yaml").exists()


def test_the_time_limit_writes_what_was_verified_or_nothing(smio, monkeypatch):
    def endless(*_):
        time.sleep(600)

    monkeypatch.setattr("smio_ros.calibration.calibration.fit", endless)
    write_guess("joint", [LOW] * 6)
    write_log(smio, "joint", 40, truth=False)
    assert "nothing was verified" in smio(
        "calibrate guess.yaml log.csv -o new.yaml --time-limit 1e-9", status=2
    )
    assert not Path("new.yaml").exists()
    printed, _ = calibrated(smio, "", "--time-limit 3")
    for text in (printed, Path("new.yaml").read_text()):
        assert "The time limit passed" in text and "only your guesses" in text
    smio("replay new.yaml log.csv --fail-on-fault")


def test_ctrl_c_writes_what_was_verified_and_leaves_no_process(smio):
    write_log(smio, "joint", 300, truth=False)
    code = """import signal, sys, time
from smio_ros.cli import main, progress
from smio_ros.calibration import trials
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
trials.Trials.score = lambda *_: time.sleep(600)
progress.Progress.show = lambda _, text: print(text, flush=True)
sys.exit(main.main("calibrate joint log.csv -o new.yaml".split()))"""
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        assert "verifying: 100%\n" in process.stdout
        os.killpg(process.pid, signal.SIGINT)
        assert "Interrupted, so this is the best model" in process.communicate(timeout=30)[0]
    assert process.returncode == 130
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
    smio("replay new.yaml log.csv --fail-on-fault")


@pytest.mark.parametrize("kind", OPERATIONS)
def test_every_operation_works_on_arrays(kind):
    operation = OPERATIONS[kind]
    values = dict(zip("ab"[: operation.arity], (0.3, 0.8), strict=False))
    result = evaluate(Expression(kind, tuple(map(variable, values))), values)
    assert result == pytest.approx(operation.value(*values.values()))
