"""The launch files, with the real `ros2 launch`. They need a sourced workspace."""

import math
import shutil
import subprocess

import pytest
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry

from smio_ros.cli.main import main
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


def test_replay_plays_a_bag_into_the_node_and_ends(graph, tmp_path):
    main(["simulate", "rover", "--steps", "50", "-o", str(tmp_path / "bag")])
    process = launch(graph, "replay", "model:=rover", f"bag:={tmp_path}/bag", "rate:=3")
    estimates = graph.listen(IntervalEstimate, "/smio/estimate")
    graph.wait(lambda: len(estimates) == 50)
    assert process.popen.wait(40) == 0 and {m.status for m in estimates} == {IntervalEstimate.OK}


def test_the_wheeled_example_gives_odometry_from_the_husky_bag(graph):
    process = launch(graph, "replay", "model:=wheeled", f"bag:={recorded('husky.bag')}", "rate:=5")
    odometry = graph.listen(Odometry, "/smio/odometry")
    graph.wait(lambda: process.popen.poll() is not None, seconds=200)
    assert process.popen.poll() == 0 and "datum: {latitude: 42.37" in process.output
    assert len(odometry) > 5000 and "contradicted" not in process.output
    assert max(math.hypot(m.pose.pose.position.x, m.pose.pose.position.y) for m in odometry) > 100
