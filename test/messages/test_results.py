"""The node's messages, as a result bag holds them."""

import math
from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

from smio_ros import Observer, SmioError, Status, envelopes_from_message, load_learned
from smio_ros.cli.main import main
from smio_ros.messages.odometry import FilteredOdometryFields, OdometryFields
from support import biased, example, model_of, run, simulated


def results(folder, name, steps):
    main(["simulate", name, "--steps", str(steps), "-o", f"{folder}/log.csv"])
    main(["replay", name, f"{folder}/log.csv", "-o", f"{folder}/out", "--save", f"{folder}/h.json"])
    topics = {}
    with AnyReader([Path(folder, "out")]) as reader:
        for each, _, raw in reader.messages():
            topics.setdefault(each.topic[6:], []).append(reader.deserialize(raw, each.msgtype))
    return topics


def test_a_reader_that_knows_no_breaks_is_never_misled_and_one_that_does_gets_all(tmp_path):
    def friction(speed):
        return -0.4 * np.sign(speed) - 0.3 * speed - 0.05

    topics = results(tmp_path, "stiction", 300)
    (plain,) = topics["learned_model"][-1].unknowns
    speeds = np.linspace(-2, 2, 81)
    for speed in speeds:  # as LearnedUnknown.msg says
        far = np.maximum(abs(plain.argument_lower - speed), abs(plain.argument_upper - speed))
        reach = plain.lipschitz[0] * far
        assert (plain.value_lower - reach).max(initial=plain.lower_limit) <= friction(speed)
        assert (plain.value_upper + reach).min(initial=plain.upper_limit) >= friction(speed)
    for speed in np.linspace(plain.box_lower[0], plain.box_upper[0], 9):
        assert plain.offset_lower <= friction(speed) - plain.slope[0] * speed <= plain.offset_upper

    message = topics["piecewise_model"][-1]
    whole = envelopes_from_message(message)["friction"]
    saved = load_learned(tmp_path / "h.json", example("stiction"))["friction"]
    assert [whole.bounds(speed=s) for s in speeds] == [saved.bounds(speed=s) for s in speeds]
    assert max(np.ptp(whole.bounds(speed=speed)) for speed in (-0.5, 0.5)) < 1
    message.unknowns[0].break_argument = np.array([1])
    with pytest.raises(SmioError, match="do not form breaks"):
        envelopes_from_message(message)


def test_a_model_with_parts_has_a_status_for_each_variable(tmp_path):
    last = results(tmp_path, "arm", 3)["variable_status"][-1]
    assert len(last.names) == 21 and list(last.statuses) == [Status.OK] * 21


def test_the_truth_is_within_one_standard_deviation_of_the_odometry(tmp_path):
    topics = results(tmp_path, "rover", 120)
    odometry, best, filtered = (
        topics[n] for n in ("odometry", "best_estimate", "odometry/filtered")
    )
    assert len(best) == len(filtered) == 120
    assert (
        filtered[-1].pose.pose.position.y == best[-1].best[1] != odometry[-1].pose.pose.position.y
    )
    planar = filtered[-1].pose.covariance.reshape(6, 6)[np.ix_([0, 1, 5], [0, 1, 5])]
    assert planar == pytest.approx(best[-1].covariance.reshape(4, 4)[:3, :3], abs=2e-9)
    for message, row in zip(odometry, simulated(example("rover"), 120), strict=True):
        pose, twist, truth = message.pose.pose, message.twist.twist, row.truth
        yaw = 2 * math.atan2(pose.orientation.z, pose.orientation.w)
        sigmas = np.sqrt([*message.pose.covariance[::7], *message.twist.covariance[::7]])
        errors = {
            0: pose.position.x - truth["x"],
            1: pose.position.y - truth["y"],
            5: math.remainder(yaw - truth["yaw"], math.tau),
            6: twist.linear.x - row.inputs["v"] * (1 - truth["slip"]),
            11: twist.angular.z - row.inputs["omega"],
        }
        assert all(abs(error) <= sigmas[axis] < 1 for axis, error in errors.items())
        assert set(np.delete(sigmas, list(errors))) == {1000}
    assert (message.header.frame_id, message.child_frame_id) == ("map", "base_link")


def test_odometry_has_the_angles_of_rep_103_and_stops_only_for_its_own_recovery():
    model = model_of("""period: 1
states:
  a: {range: [-1, 1], initial: 0.3, next: a}
  b: {range: [-9, 9], initial: 0, next: b}
outputs: {ya: {value: a, noise: 0.1}, yb: {value: b, noise: 0.1}}
odometry: {pose: {roll: a, pitch: -2*a, yaw: 7*a}}
simulation: {initial: {a: 0.3, b: 0}}
""")
    odometry, rows = OdometryFields(model), simulated(model, 20)
    orientation = odometry(run(model, rows[:1])[0])["pose"]["pose"]["orientation"]
    expected = Rotation.from_euler("xyz", [0.3, -0.6, 2.1]).as_quat()
    assert [orientation[part] for part in "xyzw"] == pytest.approx(expected)
    for output, stops in (("ya", True), ("yb", False)):
        estimates = run(model, biased(rows, output, 0.5, 2, 20))
        assert (estimates[2].status, estimates[-1].status) == (Status.FAULT, Status.RECOVERING)
        assert odometry(estimates[2]) and (odometry(estimates[-1]) is None) == stops
        assert all(map(FilteredOdometryFields(model), estimates))


@pytest.mark.parametrize("name", ["wheeled", "beacons", "dead_reckoning"])
def test_no_example_calls_its_twist_exact(name):
    model = example(name)
    (estimate,) = run(model, rows := simulated(model, 1, noise="none"))
    for fields in (OdometryFields(model), FilteredOdometryFields(model)):
        twist = fields(estimate)["twist"]
        assert twist["twist"]["linear"]["x"] == pytest.approx(rows[0].inputs["v"], abs=0.01)
        assert twist["covariance"][0] > 1e-5 and twist["covariance"][35] > 1e-6


def test_an_axis_that_is_undefined_is_not_estimated():
    model = model_of("""period: 1
states: {a: {range: [-1, 1], next: a}}
odometry: {pose: {x: 1/a, y: 3*a}}""")
    pose = FilteredOdometryFields(model)(Observer(model).step(0))["pose"]
    assert pose["covariance"][:8:7] == pytest.approx([1e6, 3])
