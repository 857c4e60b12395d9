"""The simulator and the bag player."""

import pytest
from rosbags.interfaces import (
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import Writer
from sensor_msgs.msg import JointState, Range
from tf2_msgs.msg import TFMessage

from smio_ros.cli.main import main
from smio_ros.logs.bags.writer import Builder
from smio_ros.ros import loopback_only, spare_domain
from support.robot import LATCHED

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


def bag_of(path, messages):
    """Each is a topic, its type, whether it was latched, and its fields. All come twice."""
    builder, never = Builder(), QosTime(0, 0)
    kept = QosHistory.KEEP_LAST, 1, QosReliability.RELIABLE, QosDurability.TRANSIENT_LOCAL
    latched = Qos(*kept, never, never, QosLiveliness.AUTOMATIC, never, False)
    with Writer(path, version=8) as writer:
        for topic, kind, is_latched, fields in messages:
            data, offered = builder.serialized(kind, fields), [latched] * is_latched
            connection = writer.add_connection(
                topic, kind, typestore=builder.store, offered_qos_profiles=offered
            )
            for arrival in (0, 60 * 10**9):
                writer.write(connection, arrival, data)
    return path


def test_a_topic_that_was_latched_is_played_latched(graph, tmp_path):
    recorded = [
        (name, "sensor_msgs/msg/Range", name == "/kept", {}) for name in ("/kept", "/sonar")
    ]
    graph.smio("play", bag_of(tmp_path / "bag", recorded))
    echoes = graph.listen(Range, "/sonar")
    graph.wait(lambda: echoes)
    graph.wait(graph.listen(Range, "/kept", LATCHED).__len__)
    (plain,) = graph.node.get_publishers_info_by_topic("/sonar")
    assert plain.qos_profile.durability != LATCHED.durability


def test_a_models_topics_come_with_the_transforms_less_those_that_are_dropped(graph, tmp_path):
    (tmp_path / "sonar.yaml").write_text(SONAR)
    frames = {"transforms": [{"child_frame_id": name} for name in ("odom", "base_link")]}
    recorded = [(name, "tf2_msgs/msg/TFMessage", False, frames) for name in ("/tf", "/tf_static")]
    bag = bag_of(tmp_path / "bag", [*recorded, ("/sonar", "sensor_msgs/msg/Range", False, {})])
    graph.smio("play", bag, "--model", tmp_path / "sonar.yaml", "--drop-tf", "odom")
    moving = graph.listen(TFMessage, "/tf")
    graph.listen(Range, "/sonar")
    graph.wait(lambda: moving)
    graph.wait(graph.listen(TFMessage, "/tf_static", LATCHED).__len__)
    assert [each.child_frame_id for each in moving[0].transforms] == ["base_link"]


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
