"""The launch files, with the real `ros2 launch`. They need a sourced workspace."""

import math
import shutil
import subprocess
import time
from collections import deque

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import TransformStamped, TwistStamped, Vector3
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Odometry
from rclpy.time import Time

from smio_ros.cli.main import main
from smio_ros.messages.stamps import nanoseconds
from smio_ros.msg import IntervalEstimate, LearnedModel
from support import ROOT, recorded
from support.robot import LATCHED


@pytest.fixture(autouse=True)
def _needs_launch():
    pytest.importorskip(
        "launch_ros", reason="launch has no wheels; it comes with a ROS installation"
    )
    found = (
        shutil.which("ros2")
        and subprocess.run(["ros2", "pkg", "prefix", "smio_ros"]).returncode == 0
    )
    if not found:
        pytest.skip("build smio_ros with colcon, and source the workspace")


def launch(graph, name, *arguments):
    return graph.start("ros2", "launch", "smio_ros", f"{name}.launch.py", *arguments)


def test_observer_takes_a_model_a_namespace_a_parameter_file_and_sim_time(graph, tmp_path):
    text = (ROOT / "config/parameters.yaml").read_text().replace("frame_id: map", "frame_id: arm")
    (tmp_path / "mine.yaml").write_text(text)
    arguments = (
        "model:=joint",
        "namespace:=left",
        f"params_file:={tmp_path}/mine.yaml",
        "use_sim_time:=yes",
    )
    process = launch(graph, "observer", *arguments)
    learned = graph.listen(LearnedModel, "/left/smio/learned_model", LATCHED)
    graph.wait(lambda: learned and graph.node.count_subscribers("/clock"))
    assert learned[0].header.frame_id == "arm"
    assert process.stop() == 0 and "finished cleanly" in process.output


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("observer", "model: not set"),
        ("observer model:=joint use_sim_time:=maybe", "use_sim_time: write true or false"),
        ("demo model:=absent.yaml domain_id:={domain}", "absent.yaml: cannot read"),
        ("replay model:=rover bag:=absent.mcap", "absent.mcap: cannot read"),
        ("replay model:=rover bag:={folder}/bag learned_model:={folder}/bad.json", "damaged"),
    ],
)
def test_a_failure_ends_the_launch_with_its_reason_and_status_1(graph, tmp_path, line, words):
    main(["simulate", "rover", "--duration", "100", "-o", str(tmp_path / "bag")])
    (tmp_path / "bad.json").write_text("{")
    process = launch(graph, *line.format(folder=tmp_path, domain=graph.domain).split())
    assert process.popen.wait(40) == 1 and words in process.output
    assert "Traceback" not in process.output


def test_demo_raises_only_the_true_alarm_and_ends(graph):
    process = launch(graph, "demo", "rate:=5", "duration:=34", f"domain_id:={graph.domain}")
    assert process.popen.wait(90) == 0
    assert "ALARM fault" in process.output
    assert "ALARM silence" not in process.output and "Traceback" not in process.output


def test_demo_never_reaches_the_domain_of_its_shell(graph):
    commands = []
    graph.node.create_subscription(TwistStamped, "/cmd_vel", commands.append, 10)
    process = launch(graph, "demo", "model:=rover", "duration:=2")
    graph.wait(lambda: process.popen.poll() is not None or graph.node.count_publishers("/cmd_vel"))
    assert process.popen.poll() == 0 and "published" in process.output and not commands


def replay(graph, folder, kind, topic, *arguments, **parameters):
    """The player waits for the observer, and that is held back until this test can hear it."""
    content = {"/**": {"ros__parameters": {"autostart": False, **parameters}}}
    (folder / "held.yaml").write_text(yaml.safe_dump(content))
    process = launch(graph, "replay", f"params_file:={folder}/held.yaml", *arguments)

    def change(transition):
        assert graph.call(
            ChangeState, "/smio/change_state", transition=Transition(id=transition)
        ).success

    change(Transition.TRANSITION_CONFIGURE)
    heard = graph.listen(kind, topic)
    change(Transition.TRANSITION_ACTIVATE)
    return process, heard


def test_replay_plays_a_bag_into_the_node_and_ends(graph, tmp_path):
    main(["simulate", "rover", "--steps", "50", "-o", str(tmp_path / "bag")])
    arguments = "model:=rover", f"bag:={tmp_path}/bag", "rate:=3"
    process, estimates = replay(graph, tmp_path, IntervalEstimate, "/smio/estimate", *arguments)
    graph.wait(lambda: len(estimates) == 50)
    assert process.popen.wait(40) == 0 and {m.status for m in estimates} == {IntervalEstimate.OK}


def test_the_wheeled_example_gives_unbroken_odometry_from_the_husky_bag(graph, tmp_path):
    arguments = "model:=wheeled", f"bag:={recorded('husky.bag')}", "rate:=2"
    # On a busy machine it falls behind while it looks for the heading, and must shed nothing.
    topic = "/smio/odometry/filtered"
    process, odometry = replay(graph, tmp_path, Odometry, topic, *arguments, max_lag=60)
    graph.wait(lambda: process.popen.poll() is not None, seconds=300)
    assert process.popen.poll() == 0 and "datum: {latitude: 42.37" in process.output
    times = np.array([nanoseconds(m.header.stamp) for m in odometry]) / 1e9
    assert np.ptp(times) > 395 and np.diff(times).max() < 0.2, process.output
    assert "contradicted" not in process.output
    assert max(math.hypot(m.pose.pose.position.x, m.pose.pose.position.y) for m in odometry) > 100


def look_up_delays(graph, folder, seconds):
    """As Nav2 does: map -> base_link at each newest stamp of the Husky's odom -> base_link."""
    tf2 = pytest.importorskip("tf2_py", reason="tf2 has no wheels; it comes with ROS")
    from tf2_msgs.msg import TFMessage

    buffer, asked, delays = tf2.BufferCore(), deque(), []
    wheels = graph.node.create_publisher(TFMessage, "/tf", 100)

    def on_odometry(message):
        pose, sent = message.pose.pose, TransformStamped(header=message.header)
        sent.child_frame_id, sent.transform.rotation = "base_link", pose.orientation
        sent.transform.translation = Vector3(x=pose.position.x, y=pose.position.y)
        wheels.publish(TFMessage(transforms=[sent]))
        asked.append((Time.from_msg(message.header.stamp), time.monotonic()))

    def on_transforms(message):
        for each in message.transforms:
            buffer.set_transform(each, "test")
        if not delays:  # no look-up can succeed for a time before the first transform
            while len(asked) > 1:
                asked.popleft()
        while asked and buffer.can_transform_core("map", "base_link", asked[0][0])[0]:
            delays.append(time.monotonic() - asked.popleft()[1])

    graph.node.create_subscription(TFMessage, "/tf", on_transforms, 100)
    arguments = "model:=wheeled", f"bag:={recorded('husky.bag')}"
    process, _ = replay(graph, folder, Odometry, "/smio/odometry", *arguments, publish_tf=True)
    graph.node.create_subscription(Odometry, "/husky_velocity_controller/odom", on_odometry, 100)
    graph.wait(lambda: len(delays) > 10 * seconds or process.popen.poll() is not None, 30 + seconds)
    return np.array(delays)


def test_nav2_would_not_wait_too_long_for_the_transform(graph, tmp_path):
    delays = look_up_delays(graph, tmp_path, 12)
    assert len(delays) > 100 and np.mean(delays < 0.1) >= 0.99
