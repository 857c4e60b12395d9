import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from smio_ros import load_model
from smio_ros.arithmetic.expression import Expression, variable
from smio_ros.arithmetic.operations import OPERATIONS
from smio_ros.calibration.arrays import evaluate
from smio_ros.model.loader import model_from_text
from support import assert_sound, example, example_text, late_widths, run, simulated
from support.calibrating import RANDOM, TIME, calibrated, scaled_example, write_columns, write_log

LOW, HIGH = 1 / 20, 20


@pytest.mark.parametrize(
    "name, steps, factors, truth",
    [
        ("joint", 900, [LOW, HIGH, LOW, HIGH, LOW, HIGH], True),
        ("joint", 400, [LOW] * 6, False),
        ("rover", 300, [LOW] * 8, False),
        ("lift", 1500, [1, 1, 1, LOW], False),
    ],
)
def test_guesses_that_are_far_off_give_tight_bounds_for_another_log(
    smio, name, steps, factors, truth
):
    write_log(smio, name, steps, truth)
    printed, _ = calibrated(smio, scaled_example(name, factors))
    assert "never that it is large enough" in printed and ("search" in printed) != truth
    model, rows = load_model("new.yaml"), simulated(example(name), steps // 3, seed=9)
    assert_sound(model, estimates := run(model, rows), rows)
    right = model_from_text(scaled_example(name, [1.4] * 8), "right.yaml")
    assert np.all(late_widths(estimates) <= 1.5 * late_widths(run(right, rows)))
    assert Path("new.yaml").read_text().startswith(example_text(name).splitlines()[0])


@pytest.mark.parametrize("truth", [True, False])
def test_a_bound_that_uses_an_input_keeps_its_form(smio, truth):
    v = np.maximum(0, np.sin(TIME / 15))
    x = np.append(0, np.cumsum(v + (0.1 * v + 0.001) * RANDOM[0])[:-1])
    write_columns(time=TIME, v=v, y=x + 0.001 * RANDOM[1], **{"true_x": x} if truth else {})
    text = """period: 1
states: {x: {range: [-1, 999], next: x + dt*v, noise: 0.01*abs(v)*dt + 0.0001*dt}}
inputs: {v: {range: [0, 2]}}
outputs: {y: {value: x, noise: 0.001}}"""
    for _ in range(1 + truth):  # the second time, it is not wrapped again
        calibrated(smio, text)
        text = Path("new.yaml").read_text()
        factor = re.search(r"noise: ([\d.]+)\*\(0.01\*abs\(v\)\*dt \+ 0.0001\*dt\)}", text)[1]
        assert 12 < float(factor) < 16 and text.count("Fitted on") == 1
    assert "states.x.noise" in smio("explain new.yaml log.csv -q --rows 60")


@pytest.mark.parametrize("rows", [1, 2, 30])
def test_a_log_with_next_to_nothing_in_it_changes_nothing(smio, rows):
    Path("log.csv").write_text(
        "time,v,omega,fix_x,fix_y,compass\n0,0,0,0,0,0\n"
        + "".join(f"{k / 10},0,0,,,\n" for k in range(1, rows))
    )
    calibrated(smio, example_text("rover"))
    assert Path("new.yaml").read_text().startswith(example_text("rover"))


def test_parts_are_apart_shared_numbers_fit_all_and_an_unseen_output_is_left(smio):
    write_columns(
        time=TIME, y0=RANDOM[0], y1=0.01 * RANDOM[1], z=0.1 * RANDOM[2], far=TIME * np.nan
    )
    printed, found = calibrated(
        smio,
        """period: 1
tables: {axes: [[n, size], [0, 1e-3], [1, 1e-3]]}
states:
  for axes:
    x$n: {range: [-9, 9], next: x$n, noise: &still 1e-6*dt}
outputs:
  for axes:
    y$n: {value: x$n, noise: $size}
  z: {value: x0, noise: &both 0.001}
  far: {value: x1, noise: 7}
  again: {value: x1, noise: *both, column: y1}""",
        "--margin 1.1",
    )
    sizes = [found[f"{name}.noise"] for name in ("y0", "y1", "z", "again", "far")]
    assert sizes == pytest.approx([1.1, 0.011, 0.11, 0.11, 7], rel=0.1) and sizes[-1] == 7
    assert "never measure far" in printed and "noise: &both 0.1" in Path("new.yaml").read_text()


@pytest.mark.parametrize("truth", [True, False])
def test_a_jump_at_a_break_is_neither_noise_nor_slope(smio, truth):
    write_log(smio, "stiction", 450, truth)
    _, found = calibrated(smio, scaled_example("stiction", [1, 1, LOW, 1, 1, 1]))
    assert 0.25 <= found["friction.lipschitz.speed"] < 0.8 and found["friction.noise"] < 0.01


def test_pins_and_all_other_text_are_kept_and_a_spike_is_pointed_at(smio):
    text = example_text("joint", ("noise: 1.0e-3", "noise: [-1e-4, 1e-4]  # a guess"))
    write_log(smio, "joint", 100, tachometer=lambda v: v + 0.2 * (np.arange(100) == 50))
    printed, _ = calibrated(smio, text, "--pin encoder --pin friction --margin 2")
    assert re.search(
        r"tachometer.noise: would be \d+% of this without log.csv at time 1.0", printed
    )
    new = Path("new.yaml").read_text().splitlines()[: text.count("\n")]
    changed = set(new) - set(text.splitlines())
    names = sorted(line.split(":")[0].strip() for line in changed)
    assert names == ["angle", "noise", "tachometer"]
    assert re.search(r"noise: \[-0.002\d*, 0.002\d*\]  # a guess", "\n".join(changed))


def test_what_no_noise_can_explain_is_an_error(smio):
    Path("log.csv").write_text("time,torque,encoder,tachometer\n0,9,0,0\n0.02,9,0,0\n")
    assert "no bounds fit log.csv at time 0.0 (torque)" in smio(
        "calibrate joint log.csv -o new.yaml", status=2
    )
    assert not Path("new.yaml").exists()


def test_the_time_limit_writes_what_was_verified_or_nothing(smio, monkeypatch):
    def endless(bank, *_):
        while True:
            bank._tick()
            time.sleep(0.05)

    monkeypatch.setattr("smio_ros.calibration.fit.likeliest", endless)
    write_log(smio, "joint", 40, truth=False)
    assert "nothing was verified" in smio(
        "calibrate joint log.csv -o new.yaml --time-limit 1e-9", status=2
    )
    assert not Path("new.yaml").exists()
    printed, _ = calibrated(smio, scaled_example("joint", [LOW] * 6), "--time-limit 3")
    for text in (printed, Path("new.yaml").read_text().replace("\n# ", " ")):
        assert "only your guesses, widened together" in text
    smio("replay new.yaml log.csv --fail-on-fault")


def test_ctrl_c_writes_what_was_verified(smio):
    write_log(smio, "joint", 300)
    code = """import signal, sys, time
from smio_ros.cli import main, progress
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
def show(_, text):
    if text == "verifying: 50%":
        print(text, flush=True)
        time.sleep(600)
progress.Progress.show = show
sys.exit(main.main("calibrate joint log.csv -o new.yaml".split()))"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as job:
        assert "verifying: 50%\n" in job.stdout
        job.send_signal(signal.SIGINT)
        printed = job.communicate(timeout=30)[0]
    assert job.returncode == 130 and "Interrupted, so this is the best model" in printed
    assert "verified on only the first 50%" in Path("new.yaml").read_text()
    smio("replay new.yaml log.csv --fail-on-fault --fail-on-miss")


@pytest.mark.parametrize("kind", OPERATIONS)
def test_every_operation_works_on_arrays(kind):
    operation = OPERATIONS[kind]
    values = dict(zip("ab"[: operation.arity], (0.3, 0.8), strict=False))
    result = evaluate(Expression(kind, tuple(map(variable, values))), values)
    assert result == pytest.approx(operation.value(*values.values()))
