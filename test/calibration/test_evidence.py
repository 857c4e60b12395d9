"""A bound comes down only on evidence, and the report says what each one rests on."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from smio_ros import load_model
from smio_ros.calibration.bounds import find_bounds
from smio_ros.calibration.evidence import independent
from smio_ros.calibration.from_truth import measure
from smio_ros.calibration.steps import KeptLog, tabulate
from smio_ros.logs.log import Record, Truth
from smio_ros.timing.packet import Packet
from support import model_of
from support.calibrating import RANDOM, STILL, TIME, calibrated, write_columns

SENSOR = STILL + "outputs: {y: {value: x, noise: 1}}"


def drift(random, length):
    """Within ±1."""
    kept = np.exp(-1 / length)
    start = [kept * random.normal()]
    return np.tanh(
        lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=400), zi=start)[0]
    )


def test_values_count_by_how_long_they_go_together():
    random = np.random.default_rng(0)
    white = random.normal(size=4000)
    assert independent(white) == 4000
    assert 50 < independent(np.repeat(white[:100], 40)) < 200
    assert independent(white + 2) < 2
    assert independent(white * np.repeat([0.1, 1], 2000)) < 15


def test_no_miss_on_a_second_log_of_sensors_that_drift_or_are_biased(smio):
    """Each log has a bias of its own. SMIO_DRAWS asks for more draws."""
    draws, missed, lowered = int(os.environ.get("SMIO_DRAWS", 50)), [], 0
    time = TIME[:200]
    for seed in range(draws):
        random = np.random.default_rng(seed)
        sizes, loose = [10 ** random.uniform(-3, -1.5), 10 ** random.uniform(-1, 0)], 1 + seed % 3
        mixes, length = random.dirichlet([0.4] * 3, 2), 10 ** random.uniform(0, 3)
        for path in ("log.csv", "next.csv"):
            slip, error = (
                size
                * mix
                @ [
                    random.uniform(-1, 1) + 0 * time,
                    drift(random, length)[:200],
                    random.uniform(-1, 1, 200),
                ]
                for size, mix in zip(sizes, mixes, strict=True)
            )
            u = 0.1 * np.sin(time / random.uniform(5, 30))
            x = np.append(0, np.cumsum(u + slip)[:-1])
            truth = {"true_x": x} if seed % 10 or path == "next.csv" else {}
            write_columns(path, time=time, u=u, y=x + error, **truth)
        _, found = calibrated(
            smio,
            f"""period: 1
states: {{x: {{range: [-99, 99], next: x + u, noise: {loose * sizes[0]}}}}}
inputs: {{u: {{range: [-1, 1]}}}}
outputs: {{y: {{value: x, noise: {loose * sizes[1]}}}}}
observer: {{horizon: 0}}  # with one state, a box forgets nothing""",
        )
        if found["x.noise"] < sizes[0] * loose or found["y.noise"] < sizes[1] * loose:
            lowered += 1  # the others are still true, so the guarantee holds
            missed += [seed] * ("misses: 0 of" not in smio("replay new.yaml next.csv -q"))
    print(f"{len(missed)} of {draws} missed: {missed}; {lowered} were lowered")
    assert len(missed) <= 0.02 * draws and lowered > 0.05 * draws


def test_many_independent_errors_lower_a_bound_and_few_only_raise_it(smio):
    write_columns(time=TIME, y=0.1 * RANDOM[0], true_x=0 * TIME)
    printed, found = calibrated(smio, SENSOR)
    assert 0.14 < found["y.noise"] < 0.15
    assert re.search(r"outputs.y.noise .* truth +400 +enough data", printed)
    few = np.repeat(RANDOM[0][:5], 80)
    write_columns(time=TIME, y=0.1 * few, true_x=0 * TIME)
    printed, found = calibrated(smio, SENSOR)
    assert found["y.noise"] == 1 and re.search(
        r"y.noise .* truth +\d +more data is needed", printed
    )
    note = Path("new.yaml").read_text().replace("\n# ", " ")
    assert "Fitted on log.csv (400 s, the truth of x)" in note
    assert re.search(r"Still your guess, since more data is needed: .*outputs.y.noise", note)
    write_columns(time=TIME, y=3 * few, true_x=0 * TIME)
    assert calibrated(smio, SENSOR)[1]["y.noise"] >= 2 * 1.4 * 3 * abs(few).max()


def test_a_slight_bias_is_one_value_too(smio):
    write_columns(time=TIME, y=0.1 * (RANDOM[0] - RANDOM[0].mean()) + 0.011, true_x=0 * TIME)
    for guess in ("1", "[-1, 1.01]"):
        printed, found = calibrated(smio, SENSOR.replace("noise: 1", f"noise: {guess}"))
        assert found["y.noise"] >= 1 and "have a bias" in printed


def test_a_lasting_error_of_a_state_is_one_value(smio):
    text = SENSOR.replace("noise: 0.5", "burst: 0.5\n    noise: 0.1")
    for slope, comes_down in ((0, True), (0.005, False)):
        x = 0.01 * RANDOM[0] + slope * TIME
        write_columns(time=TIME, y=x + RANDOM[1], true_x=x)
        _, found = calibrated(smio, text)
        assert (found["x.noise"] < 0.1, found["x.burst"] < 0.5) == (comes_down, comes_down)


def test_with_no_truth_a_bound_is_lowered_only_by_name(smio):
    write_columns(time=TIME, y=0.1 * RANDOM[0])
    printed, found = calibrated(smio, SENSOR)
    assert (found["x.noise"], found["y.noise"]) == (0.5, 1) and "--lower NAME" in printed
    _, found = calibrated(smio, SENSOR, "--lower y")
    assert found["x.noise"] == 0.5 and 0.12 < found["y.noise"] < 0.17


def test_a_raise_that_the_guesses_did_not_force_states_its_cost(smio):
    write_columns(time=TIME, y=0.1 * RANDOM[0])  # a loose state hides that the sensor is too tight
    printed, found = calibrated(smio, SENSOR.replace("noise: 1", "noise: 0.05"))
    assert found["y.noise"] > 0.12 and found["x.noise"] == 0.5
    assert re.search(r"do not contradict your guesses.*outputs.y.noise.*: x \+1\d\d%", printed)


def test_a_sensor_that_drifts_is_not_followed(smio):
    error = 0.3 * drift(np.random.default_rng(0), 5)
    write_columns(time=TIME, y=error + 0.02 * RANDOM[1])
    _, found = calibrated(
        smio, STILL.replace("0.5", "1e-4") + "outputs: {y: {value: x, noise: 0.01}}"
    )
    assert found["y.noise"] > abs(error).max() + 0.02 and found["x.noise"] < 0.01


def test_two_noises_that_act_alike_are_named_and_stay(smio):
    x = np.cumsum(0.05 * RANDOM[0])
    write_columns(time=TIME, u=0 * x, y=x + 0.01 * RANDOM[1])
    text = STILL.replace("next: x", "next: x + u").replace("0.5", "0.05") + (
        "inputs: {u: {range: [-1, 1], noise: 0.05}}\noutputs: {y: {value: x, noise: 0.01}}"
    )
    printed, found = calibrated(smio, text)
    assert "states.x.noise: the logs cannot tell it from inputs.u.noise" in printed
    assert (found["x.noise"], found["u.noise"]) == (0.05, 0.05)


def test_the_truth_measures_an_input_that_makes_a_whole_error(smio):
    u = 0.1 * np.sin(TIME / 9)
    x = np.append(0, np.cumsum(2 * u)[:-1])
    write_columns(time=TIME, u=u + 0.01 * RANDOM[0], y=x + RANDOM[1], true_x=x)
    for guess in (0.0005, 0.2):
        text = f"""period: 1
states: {{x: {{range: [-9, 9], next: x + 2*u}}}}
inputs: {{u: {{range: [-1, 1], noise: {guess}}}}}
outputs: {{y: {{value: x, noise: 1}}}}"""
        assert calibrated(smio, text)[1]["u.noise"] == pytest.approx(0.0143, rel=0.03)


@pytest.mark.parametrize(
    "moves, course",
    [
        (("v*cos(yaw)", "v*sin(yaw)"), np.pi / 2),
        (("v*cos(yaw)", "v*sin(yaw)"), 0.8),
        (("e", "n"), 0),
    ],
)
def test_a_bound_is_not_fitted_to_the_direction_that_was_driven(smio, moves, course):
    v, way = 1 + 0 * TIME, np.array([[np.cos(course)], [np.sin(course)]])
    x, y = way * np.cumsum(v + 0.1 * RANDOM[0]) + np.cumsum(1e-3 * RANDOM[1:3], axis=1)
    (e, n), yaw = way * v, course + 0 * v
    write_columns(time=TIME, v=v, e=e, n=n, compass=yaw, true_x=x, true_y=y, true_yaw=yaw)
    _, found = calibrated(
        smio,
        f"""period: 1
states:
  x: {{range: [-999, 999], next: x + {moves[0]}, noise: 2}}
  y: {{range: [-999, 999], next: y + {moves[1]}, noise: 2}}
  yaw: {{wrap: true, next: yaw}}
inputs: {{v: {{range: [0, 2]}}, e: {{range: [-2, 2]}}, n: {{range: [-2, 2]}}}}
outputs: {{compass: {{value: yaw, wrap: true, noise: 0.1}}}}
observer: {{horizon: 0}}""",
    )
    assert 0.135 < found["x.noise"] == found["y.noise"] < 0.16


@pytest.mark.parametrize("truth", [True, False])
def test_each_log_is_left_out_in_turn(smio, truth):
    for path, size, row in (("a.csv", 0.1, 0), ("b.csv", 0.3, 1), ("c.csv", 0.1, 2)):
        write_columns(
            path,
            time=TIME[:100],
            y=size * RANDOM[row][:100],
            **{"true_x": 0 * TIME[:100]} if truth else {},
        )
    text = STILL.replace("0.5", "1e-3") + "outputs: {y: {value: x, noise: 0.01}}"
    printed, found = calibrated(smio, text, logs="a.csv b.csv c.csv")
    assert re.findall(r"Left out, (.*) breaks (\S+)", printed) == [("b.csv", "outputs.y.noise")]
    assert found["y.noise"] > 0.3
    assert "Each log was left out in turn" in calibrated(smio, text, logs="a.csv c.csv")[0]


def test_a_half_that_the_other_did_not_foresee_asks_for_more_data(smio):
    write_columns(time=TIME, y=RANDOM[0] * np.where(TIME < 350, 0.1, 0.2), true_x=0.01 * RANDOM[1])
    printed, found = calibrated(smio, SENSOR)
    assert "second half breaks outputs.y.noise" in printed and found["y.noise"] == 1


def test_a_floor_that_no_reading_rests_on_is_not_lowered():
    model = model_of(STILL + "outputs: {y: {value: x, noise: 4}}")
    records = [
        Record(Packet("log", k * 10**9, 0, {}, {"y": y}, {"y": 0.5}), Truth(k * 10**9, {"x": 0}))
        for k, y in enumerate(0.4 * RANDOM[0])
    ]
    steps = tabulate(model, [KeptLog("log", (), records)], int)
    assert measure(model, find_bounds(model), steps, 1.4)["outputs.y.noise"].value == (-4, 4)


def test_errors_that_cancel_become_a_burst_unless_it_is_pinned(smio):
    x = 0.1 * RANDOM[0]
    write_columns(time=TIME, y=np.where(TIME % 15, np.nan, x + 0.01 * RANDOM[1]), true_x=x)
    _, found = calibrated(smio, SENSOR, "--margin 1.01")
    assert found["x.burst"] == pytest.approx(0.22, rel=0.15) and found["x.noise"] < 0.02
    assert re.search(r"\n    burst: \S+\n    noise: \S+  # a guess\n", Path("new.yaml").read_text())
    _, found = calibrated(smio, SENSOR, "--margin 1.01 --pin x.burst")
    assert found["x.burst"] == 0 and found["x.noise"] > 0.18


def test_a_burst_that_only_half_of_the_log_would_get_breaks_nothing(smio):
    swinging = 0.1 * abs(RANDOM[0]) * (-1) ** TIME
    x = np.cumsum(
        np.where(TIME < 200, np.roll(np.diff(swinging / 2, prepend=0), -1), 0.1 * RANDOM[1])
    )
    write_columns(time=TIME, y=np.where(TIME % 8, np.nan, x + 0.01 * RANDOM[2]), true_x=x)
    printed, found = calibrated(smio, SENSOR)
    assert "breaks states" not in printed and found["x.burst"] == 0


def test_a_size_stays_a_size_and_a_pair_gets_the_margin_on_its_width(smio):
    write_columns(time=TIME, y=1 + RANDOM[0], true_x=0 * TIME)
    assert "have a bias" in calibrated(smio, SENSOR)[0]
    assert sum(find_bounds(load_model("new.yaml"))["outputs.y.noise"].value) == 0
    calibrated(smio, SENSOR.replace("noise: 1", "noise: [0, 1]"), "--margin 2")
    pair = find_bounds(load_model("new.yaml"))["outputs.y.noise"].value
    assert pair == pytest.approx((-1.1, 3.1), abs=0.05)
