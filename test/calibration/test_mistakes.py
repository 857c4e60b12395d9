"""What is wrong with a model or a log is named, and not absorbed into wider bounds."""

import re
from pathlib import Path

import numpy as np
import pytest

from support import example_text
from support.calibrating import (
    RANDOM,
    STILL,
    TIME,
    calibrated,
    write_columns,
    write_log,
)


def late(values):
    return np.append(np.full(5, np.nan), values[:-5])


@pytest.mark.parametrize(
    "changes, truth, words, key, value",
    [
        ({"omega": np.negative}, False, "the other sign in omega", "scale", -1),
        ({"omega": np.degrees}, False, "degrees for radians in omega", "scale", np.pi / 180),
        ({"v": lambda v: 3.6 * v}, True, "a factor in v", "scale", 1 / 3.6),
        ({"compass": lambda v: v + 0.4}, False, "an offset in compass", "offset", -0.4),
        ({"compass": lambda v: np.pi / 2 - v}, True, "sign and an offset", "offset", np.pi / 2),
        ({"fix_x": late, "fix_y": late}, False, "shift in fix_x and fix_y", "time_offset", -0.5),
    ],
)
def test_a_mistake_is_named_with_its_key(smio, changes, truth, words, key, value):
    write_log(smio, "rover", 200, truth, **changes)
    printed = smio("calibrate rover log.csv -o new.yaml -q", status=2)
    printed = printed[printed.index(words) :]
    assert not Path("new.yaml").exists()
    assert float(re.search(rf"\b{key}: ([-.\d]+)", printed)[1]) == pytest.approx(value, rel=0.03)


def test_the_key_counts_from_what_the_model_has_and_a_signal_can_be_trusted(smio):
    x = np.sin(TIME / 20)
    write_columns(time=TIME, y=(x + 0.01 * RANDOM[0]) / 2, true_x=x)
    text = STILL + "outputs: {y: {value: x, noise: 0.01, scale: -2}}"
    Path("guess.yaml").write_text(f"format: 1\n{text}")
    printed = smio("calibrate guess.yaml log.csv -o new.yaml", status=2)
    assert "Write `scale: 2` in outputs.y" in printed and "--trust y" in printed
    assert calibrated(smio, text, "--trust y")[1]["y.noise"] > 2


def spiked(values):
    return values + 30 * (np.arange(len(values)) == 75)


@pytest.mark.parametrize("truth", [True, False])
def test_a_lone_spike_widens_its_own_bound_alone_until_it_is_an_outlier(smio, truth):
    write_log(smio, "rover", 150, truth, fix_x=spiked)
    printed, found = calibrated(smio, example_text("rover"))
    assert found["fix_x.noise"] > 29 and found["fix_y.noise"] < 0.05
    assert max(found[f"{name}.noise"] for name in ("x", "y", "yaw")) < 0.002
    entry = re.search(r"at time 7.5.*\n  (outliers:\n.*)", printed)[1]
    assert "{outputs: [fix_x, fix_y], at_most: 1, among: 10}" in entry
    if not truth:
        assert entry in smio("calibrate rover log.csv -o pinned.yaml --pin fix_x", status=2)
    printed, found = calibrated(smio, f"{example_text('rover')}{entry}")
    assert 0.02 <= found["fix_x.noise"] < 0.05 and "outliers:" not in printed


@pytest.mark.parametrize("truth", [True, False])
def test_bounds_are_fitted_under_the_stated_outliers(smio, truth):
    errors = 0.1 * RANDOM[0] + (TIME % 10 == 3) * np.sign(RANDOM[1]) * (1.2 + RANDOM[2])
    known = {"true_x": 0 * TIME} if truth else {}
    text = STILL.replace("0.5", "1e-3") + (
        "outputs: {y: {value: x, noise: 0.005}}\n"
        "outliers: {bad: {outputs: [y], at_most: 1, among: 10}}"
    )
    write_columns(time=TIME, y=errors, **known)
    printed, found = calibrated(smio, text)
    assert 0.11 < found["y.noise"] < 0.2 and "outliers:" not in printed
    write_columns(time=TIME, y=errors + 2 * np.isin(TIME, (105, 305)), **known)
    printed, found = calibrated(smio, text)
    assert found["y.noise"] > 0.3 and "bad: {outputs: [y], at_most: 2, among: 10}" in printed


def test_explain_says_what_one_more_outlier_costs(smio):
    write_columns(time=TIME[:90], y=0.1 * RANDOM[0][:90])
    Path("model.yaml").write_text(
        f"format: 1\n{STILL.replace('0.5', '0.01*dt')}outputs: {{y: {{value: x, noise: 0.1}}}}\n"
        "outliers: {bad: {outputs: [y], at_most: 1, among: 10}}"
    )
    printed = smio("explain model.yaml log.csv -q")
    assert re.search(r"one more reading of outliers.bad may be wrong: x \+[1-9]\d%", printed)


def test_sent_and_timeout_follow_from_how_each_input_came(smio):
    value, random = 0.1 * RANDOM[0], np.random.default_rng(0)
    write_columns(
        time=TIME / 10,
        steady=np.where((TIME % 2 == 0) & (TIME != 100), 0.1, np.nan),
        switch=np.where(random.random(400) < 0.15 * (1 + np.sin(TIME / 30)), value, np.nan),
        bunched=np.where(TIME % 9 < 3, value, np.nan),
        known=value,
        y=value,
    )
    printed, _ = calibrated(
        smio,
        """period: 0.1
states: {x: {range: [-9, 9], next: x, noise: 0.5}}
inputs:
  steady: {range: [-1, 1]}
  switch: {range: [-1, 1], timeout: 0.2}
  bunched: {range: [-1, 1]}
  known: {range: [-1, 1], sent: steadily, timeout: 1}
outputs: {y: {value: x, noise: 1}}""",
    )
    assert dict(re.findall(r"inputs.(\w+) came .* s: (.*)\.", printed)) == {
        "steady": "write `sent: steadily, timeout: 0.8`",
        "switch": "write `sent: on_change` and remove its `timeout`, if silence means no change",
        "bunched": "write `timeout: 1.4`",
    }
