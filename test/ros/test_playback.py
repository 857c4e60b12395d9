"""The simulator and the bag player."""

import pytest
from sensor_msgs.msg import JointState, Range

from smio_ros.cli.main import main
from smio_ros.ros import loopback_only, spare_domain

SONAR = """format: 1
period: 0.1
states: {gap: {range: [0, 9], next: gap}}
outputs: {echo: {value: gap, noise: 0.01, topic: /sonar, field: range}}
simulation: {initial: {gap: 2}}
"""


def test_a_bag_in_the_layout_of_another_release_is_delivered(graph, tmp_path, monkeypatch):
    (tmp_path / "sonar.yaml").write_text(SONAR)
    has_variance = hasattr(Range, "variance")
    monkeypatch.setenv("ROS_DISTRO", "humble" if has_variance else "jazzy")
    main(["simulate", str(tmp_path / "sonar.yaml"), "--steps", "3", "-o", f"{tmp_path}/log.mcap"])
    assert (b"float32 variance" in (tmp_path / "log.mcap").read_bytes()) != has_variance
    graph.smio("play", tmp_path / "log.mcap")
    echoes = graph.listen(Range, "/sonar")
    graph.wait(lambda: len(echoes) == 3)
    assert [echo.range for echo in echoes] == pytest.approx([2, 2, 2], abs=0.011)


def test_the_simulator_leaves_zenoh_and_keeps_off_the_topics_of_a_real_robot(graph):
    graph.environment["RMW_IMPLEMENTATION"] = "rmw_zenoh_cpp"
    heard = []
    graph.node.create_publisher(JointState, "/joint_states", 1)
    graph.node.create_subscription(JointState, "/joint_states", heard.append, 10)
    simulator = graph.smio("simulate", "joint", "--publish")
    graph.wait(lambda: simulator.popen.poll() is not None)
    assert (
        simulator.popen.poll() == 2 and "another node publishes /joint_states" in simulator.output
    )
    assert not heard


def test_isolation_overrides_whatever_names_a_peer(monkeypatch):
    peers = "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "CYCLONEDDS_URI"
    for name in peers:
        monkeypatch.setenv(name, "robot")
    monkeypatch.setenv("ROS_DOMAIN_ID", "73")
    assert [loopback_only()[name] for name in peers] == ["", "", ""]
    assert (spare_domain(73), spare_domain(7)) == (74, 7)
