"""What ROS users expect of the node."""

import csv
import math
import signal
import sys

import pytest
from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from smio_ros import envelopes_from_message, load_learned
from smio_ros.cli.main import main
from smio_ros.model.settings import SETTINGS
from smio_ros.msg import Consistency, IntervalEstimate, LearnedModel
from smio_ros.ros.parameters import OPTIONS
from smio_ros.srv import QueryEnvelope, Reset
from support import ROOT, biased, recorded, run
from support.robot import JOINT, LATCHED, ROWS, Joint, assert_truth_inside, joint_state


def set_parameter(graph, name, value):
    given = [Parameter(name, value=value).to_parameter_msg()]
    return graph.call(SetParameters, "/smio/set_parameters", parameters=given).results[0]


def test_a_bag_over_dds_gives_the_numbers_of_smio_replay(graph, tmp_path):
    main(["simulate", "rover", "--steps", "100", "-o", str(tmp_path / "log.mcap")])
    main(["replay", "rover", str(tmp_path / "log.mcap"), "-o", str(tmp_path / "out.csv")])
    graph.smio("node", "rover", marker_axes="'x, y'", max_lag=60, max_delay=0.5)
    estimates = graph.listen(IntervalEstimate, "/smio/estimate")
    markers = graph.listen(MarkerArray, "/smio/markers")
    graph.smio("play", tmp_path / "log.mcap", "--model", "rover", "--rate", 10)
    graph.wait(lambda: len(estimates) == 100 and markers)
    _, *rows = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert [[*m.lower, *m.upper] for m in estimates] == [
        [*map(float, r[2:10:2] + r[3:10:2])] for r in rows
    ]
    box = markers[-1].markers[0]
    (shown,) = (m for m in estimates if m.header == box.header)
    assert box.scale.x == shown.upper[0] - shown.lower[0]


def test_the_husky_bag_over_dds_crosses_pi_with_no_fault(graph):
    bag = recorded("husky.bag")
    graph.smio("node", "husky", max_lag=600, max_delay=5)
    estimates = graph.listen(IntervalEstimate, "/smio/estimate")
    graph.smio("play", bag, "--model", "husky", "--rate", 8)
    graph.wait(lambda: len(estimates) == 6000, seconds=150)  # it crosses at about 5870
    assert {message.status for message in estimates} == {IntervalEstimate.OK}
    assert sum(m.upper[0] - m.lower[0] for m in estimates) / len(estimates) < 0.0271
    assert (
        min(m.lower[0] for m in estimates) < -math.pi < math.pi < max(m.upper[0] for m in estimates)
    )


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_the_middle_of_work_ends_it_cleanly_and_saves(graph, how, tmp_path):
    joint = Joint(graph, learned_model=tmp_path / "learned.json")
    joint.send(ROWS[:50])
    for row in ROWS[50:]:
        joint.publisher.publish(joint_state(row))
    assert joint.process.stop(how) == 0 and "Traceback" not in joint.process.output
    assert load_learned(tmp_path / "learned.json", JOINT)["friction"].samples


def test_a_killed_node_resumes_from_its_periodic_save(graph, tmp_path):
    path = tmp_path / "learned.json"
    joint = Joint(graph, learned_model=path, save_period=0.1)
    joint.send(ROWS)
    graph.wait(lambda: path.exists() and len(load_learned(path, JOINT)["friction"].samples) > 350)
    joint.process.kill()
    graph.smio("node", "joint", learned_model=path, ros=["-r", "__node:=second"])
    learned = graph.listen(LearnedModel, "/second/learned_model", LATCHED)
    graph.wait(lambda: learned)
    assert (
        envelopes_from_message(learned[0])["friction"].samples
        == load_learned(path, JOINT)["friction"].samples
    )


def test_the_learned_model_is_published_queried_frozen_saved_and_reset(graph, tmp_path):
    joint = Joint(graph, learned_model=tmp_path / "learned.json", learned_rate=10)
    joint.send(ROWS[:200])
    assert set_parameter(graph, "learning", False).successful
    learned = graph.listen(LearnedModel, "/smio/learned_model", LATCHED)
    graph.wait(lambda: len(learned) > 1)
    envelope, message = envelopes_from_message(learned[-1])["friction"], learned[-1].unknowns[0]
    speed = ROWS[199].truth["speed"]
    rest = -0.6 * math.tanh(2 * speed) - 0.3 * speed - message.slope[0] * speed
    assert message.offset_lower <= rest <= message.offset_upper < message.offset_lower + 2

    answer = graph.call(
        QueryEnvelope, "/smio/query_envelope", unknown="friction", lower=[0.4], upper=[0.5]
    )
    assert answer.success and (answer.lower, answer.upper) == envelope.bounds(speed=(0.4, 0.5))
    assert "friction" in graph.call(QueryEnvelope, "/smio/query_envelope", unknown="drag").message

    joint.send(ROWS[200:250])
    assert graph.call(Trigger, "/smio/save_learned_model").success
    assert load_learned(tmp_path / "learned.json", JOINT)["friction"].samples == envelope.samples

    assert not graph.call(Reset, "/smio/reset", names=["friction"], lower=[1.0], upper=[]).success
    box = {"names": ["friction"], "lower": [-1.5], "upper": [1.5], "forget_learned": True}
    assert graph.call(Reset, "/smio/reset", **box).success
    joint.send(ROWS[250:251])
    assert (joint.estimates[-1].lower[2], joint.estimates[-1].upper[2]) == (-1.5, 1.5)
    assert_truth_inside(joint.estimates)


def test_consistency_and_diagnostics_report_a_fault(graph):
    joint = Joint(graph)
    checks = graph.listen(Consistency, "/smio/consistency")
    graph.spin_for(0.3)
    joint.send(biased(ROWS[:60], "tachometer", 0.5, 59, 60))
    graph.wait(lambda: len(checks) == 60)
    last = checks[-1]
    assert (last.fault, last.implicated, list(last.agrees)) == (
        last.KNOWN_MODEL,
        ["tachometer"],
        [True, False],
    )
    assert last.excess[1] == pytest.approx(0.5, abs=0.05) and last.measured[1] > last.upper[1]
    joint.diagnostics.wait_for("fault")
    assert joint.diagnostics.fresh()["faults"] == "1"


def test_the_lifecycle_and_parameters(graph):
    def change(transition):
        return graph.call(
            ChangeState, "/smio/change_state", transition=Transition(id=transition)
        ).success

    process = graph.smio("node", autostart="false", max_lag=2, horizn=3)
    assert (
        graph.call(GetState, "/smio/get_state").current_state.id == State.PRIMARY_STATE_UNCONFIGURED
    )
    assert not change(Transition.TRANSITION_CONFIGURE)
    assert "model: not set" in process.output and "Did you mean 'horizon'" in process.output
    assert "limit of 1000" in set_parameter(graph, "horizon", -1).reason
    assert (
        set_parameter(graph, "model", "joint").successful
        and set_parameter(graph, "horizon", 3.0).successful
    )
    assert change(Transition.TRANSITION_CONFIGURE) and change(Transition.TRANSITION_ACTIVATE)
    assert not change(Transition.TRANSITION_CONFIGURE) and not change(99)
    assert "Clean up first" in set_parameter(graph, "horizon", 4).reason
    described = graph.call(
        DescribeParameters, "/smio/describe_parameters", names=[*OPTIONS, *SETTINGS]
    )
    assert all(each.description for each in described.descriptors)
    assert (
        graph.call(GetParameters, "/smio/get_parameters", names=["window"]).values[0].integer_value
        == 500
    )

    estimates = graph.listen(IntervalEstimate, "/smio/estimate")
    publisher = graph.publisher(JointState, "/joint_states")
    for first, transition in (
        (0, Transition.TRANSITION_DEACTIVATE),
        (10, Transition.TRANSITION_ACTIVATE),
        (20, None),
    ):
        for row in ROWS[first : first + 10]:
            publisher.publish(joint_state(row))
        graph.spin_for(0.5)
        assert transition is None or change(transition)
    graph.wait(lambda: len(estimates) >= 20)
    assert list(estimates[9].lower) == run(JOINT, ROWS[:10], horizon=3)[-1].lower.tolist()
    assert len(estimates) == 20
    assert_truth_inside(estimates)
    for transition in ("DEACTIVATE", "CLEANUP", "CONFIGURE", "INACTIVE_SHUTDOWN"):
        assert change(getattr(Transition, f"TRANSITION_{transition}"))
    assert process.stop() == 0


@pytest.mark.parametrize("failing", ["__init__", "activate"])
def test_an_error_that_rclpy_would_swallow_is_the_reason_for_status_2(graph, failing):
    code = "from smio_ros.ros.observer_node import Pipeline; from smio_ros.cli.main import console"
    code += f"; Pipeline.{failing} = lambda *_: 1 / 0; console()"
    process = graph.start(sys.executable, "-c", code, "node", "joint")
    assert process.popen.wait(40) == 2 and "ZeroDivisionError" in process.output


def test_two_robots_share_a_graph_by_namespace_and_remapping(graph, tmp_path):
    estimates, processes = {}, {}
    keys = "smio: {ros__parameters: {window: 9}}\nleft: {arm: {ros__parameters: {window: 9}}}\n"
    (tmp_path / "named.yaml").write_text(keys)
    files = ROOT / "config/parameters.yaml", tmp_path / "named.yaml"
    for name in ("left", "right"):
        remaps = [
            "-r",
            f"__ns:=/{name}",
            "-r",
            "__node:=arm",
            "-r",
            f"/joint_states:=/{name}/joints",
        ]
        given = [word for file in files for word in ("--params-file", file)]
        processes[name] = graph.smio("node", "joint", ros=[*remaps, *given])
    for name, count in (("left", 5), ("right", 8)):
        estimates[name] = graph.listen(IntervalEstimate, f"/{name}/arm/estimate")
        publisher = graph.publisher(JointState, f"/{name}/joints")
        for row in ROWS[:count]:
            publisher.publish(joint_state(row))
    graph.wait(lambda: [len(each) for each in estimates.values()] == [5, 8])
    assert_truth_inside(estimates["left"] + estimates["right"])
    assert "ignored" not in processes["left"].output
    assert "'smio' are ignored, because this node is /right/arm" in processes["right"].output


def test_the_parameter_file_lists_every_parameter_with_its_default():
    text = (ROOT / "config/parameters.yaml").read_text().replace('""', "")
    defaults = {name: each.default for name, each in (OPTIONS | SETTINGS).items()}
    for name, default in defaults.items():
        assert f" {name}: {'' if default is None else str(default).lower()}" in text


def test_a_node_that_cannot_start_says_why_and_exits_with_2(graph, tmp_path):
    (tmp_path / "damaged.json").write_text("{")
    for process, words in (
        (graph.smio("node"), "model: not set"),
        (graph.smio("node", "joint", window=0.5), "parameter window"),
        (graph.smio("node", "tanks"), "has no topic"),
        (graph.smio("node", "joint", learned_model=tmp_path / "damaged.json"), "damaged"),
        (graph.smio("node", "joint", use_sim_time=1), "use_sim_time"),
        (graph.smio("node", "joint", ros=["--params-file", "absent.yaml"]), "--ros-args"),
    ):
        assert (
            process.popen.wait(40) == 2
            and words in process.output
            and "Traceback" not in process.output
        )
    assert (tmp_path / "damaged.json").read_text() == "{"
