import math

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from tf2_msgs.msg import TFMessage

from smio_ros.msg import IntervalEstimate
from smio_ros.ros.transform import Pose, correction, interpolated, moved_on
from support.robot import Diagnostics, stamped, time_of

PARKED = """format: 1
period: 0.1
states:
  x: {range: [-9, 9], initial: 3, next: x}
  yaw: {wrap: true, initial: 1.5, next: yaw}
outputs: {fix: {value: x, noise: 1, topic: /fix, field: "lower[0]"}}
odometry: {pose: {x: x, yaw: yaw}}
"""


def planar(stamp, x, y, yaw):
    turn = [0, 0, math.sin(yaw / 2), math.cos(yaw / 2)]
    return Pose(stamp, np.array([x, y, 0.0]), np.array(turn))


def matrix(x, y, z, w):
    yaw = 2 * math.atan2(z, w)
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([[cos, -sin, x], [sin, cos, y], [0, 0, 1]])


def matrix_of(pose):
    return matrix(*pose.position[:2], *pose.orientation[2:])


def test_the_correction_and_the_odometry_at_that_time_compose_to_the_pose():
    in_odom = interpolated(planar(0, 1, 2, 3.0), planar(40, 5, -2, -3.0), 10)
    assert matrix_of(in_odom) == pytest.approx(matrix_of(planar(10, 2, 1, 3 + (math.tau - 6) / 4)))
    in_map = planar(10, -7, 4, 0.4)
    composed = matrix_of(correction(in_map, in_odom)) @ matrix_of(in_odom)
    assert composed == pytest.approx(matrix_of(in_map))


def test_a_pose_is_moved_on_along_its_arc():
    moved = moved_on(planar(5, 1, 2, math.pi / 2), np.array([2, 0, 0]), np.array([0, 0, 1]), 10**8)
    arc = planar(5 + 10**8, 1 + 2 * (math.cos(0.1) - 1), 2 + 2 * math.sin(0.1), math.pi / 2 + 0.1)
    assert moved.stamp == arc.stamp
    assert matrix_of(moved) == pytest.approx(matrix_of(arc), abs=1e-4)


class Tf:
    def __init__(self, graph, folder, model, **parameters):
        (folder / "robot.yaml").write_text(model)
        graph.smio("node", folder / "robot.yaml", publish_tf="true", **parameters)
        self._heard, self.diagnostics = graph.listen(TFMessage, "/tf"), Diagnostics(graph)
        fixes = graph.publisher(IntervalEstimate, "/fix")
        self._kind, self._publisher = TFMessage, graph.publisher(TFMessage, "/tf")
        for tick in range(8):
            fixes.publish(stamped(IntervalEstimate(lower=[3.0]), tick / 10))

    def send(self, parent, child, time, x):
        transform = stamped(TransformStamped(child_frame_id=child), time)
        transform.header.frame_id, transform.transform.translation.x = parent, x
        self._publisher.publish(self._kind(transforms=[transform]))

    def ours(self):
        return [t for each in self._heard for t in each.transforms if t.header.frame_id == "map"]


def matrix_sent(sent):
    p, q = sent.transform.translation, sent.transform.rotation
    return matrix(p.x, p.y, q.z, q.w)


def test_the_correction_is_dated_ahead_and_keeps_coming(graph, tmp_path):
    tf = Tf(graph, tmp_path, PARKED)
    tf.diagnostics.wait_for("no transform from odom straight to base_link")
    for time in (0.25, 0.45):  # the wheels slip: by them, the robot is at x = time
        tf.send("odom", "base_link", time, time)
    graph.wait(lambda: len(tf.ours()) > 10)
    times = list(map(time_of, tf.ours()))
    assert times == sorted(set(times)) and times[0] >= 0.25 + 0.3
    for sent in tf.ours():  # 0.4 is the newest estimate that the wheels have reached
        assert sent.child_frame_id == "odom"
        in_map = matrix_sent(sent) @ matrix(0.4, 0, 0, 1)
        assert in_map == pytest.approx(matrix_of(planar(0, 3, 0, 1.5)))
    tf.send("world", "odom", 0.5, 0.0)
    tf.diagnostics.wait_for("another node publishes the frame odom")


@pytest.mark.parametrize(("twist", "ahead"), [("", 0.0), (", twist: {vx: 2}", 0.1)])
def test_the_robots_own_pose_is_dated_ahead_only_by_its_twist(graph, tmp_path, twist, ahead):
    tf = Tf(graph, tmp_path, PARKED.replace("yaw}}", f"yaw}}{twist}}}"), odom_frame_id="''")
    graph.wait(lambda: len(tf.ours()) == 8)
    sent = tf.ours()[-1]
    assert (sent.child_frame_id, time_of(sent)) == ("base_link", pytest.approx(0.7 + ahead))
    expected = matrix_of(planar(0, 3, 0, 1.5)) @ matrix(2 * ahead, 0, 0, 1)
    assert matrix_sent(sent) == pytest.approx(expected)
