import math

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped

from smio_ros.msg import IntervalEstimate
from smio_ros.ros.transform import Pose, correction, interpolated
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


@pytest.mark.parametrize("odom", ["odom", "''"])
def test_the_robot_is_at_its_pose_on_tf_and_has_one_parent(graph, tmp_path, odom):
    tf = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs has no wheels; it comes with ROS")
    (tmp_path / "parked.yaml").write_text(PARKED)
    graph.smio("node", tmp_path / "parked.yaml", publish_tf="true", odom_frame_id=odom)
    heard, diagnostics = graph.listen(tf.TFMessage, "/tf"), Diagnostics(graph)
    fixes, wheels = graph.publisher(IntervalEstimate, "/fix"), graph.publisher(tf.TFMessage, "/tf")
    for tick in range(8):
        fixes.publish(stamped(IntervalEstimate(lower=[3.0]), tick / 10))
    if odom == "odom":
        diagnostics.wait_for("no transform from odom straight to base_link")
        for time in (0.25, 0.45):  # the wheels slip: by them, the robot is at x = time
            slipping = stamped(TransformStamped(child_frame_id="base_link"), time)
            slipping.header.frame_id, slipping.transform.translation.x = "odom", time
            wheels.publish(tf.TFMessage(transforms=[slipping]))

    def ours():
        return [t for message in heard for t in message.transforms if t.header.frame_id == "map"]

    graph.wait(ours)
    sent = ours()[-1]
    p, q = sent.transform.translation, sent.transform.rotation
    in_child = matrix(time_of(sent) * (odom == "odom"), 0, 0, 1)
    assert sent.child_frame_id == ("odom" if odom == "odom" else "base_link")
    assert matrix(p.x, p.y, q.z, q.w) @ in_child == pytest.approx(matrix_of(planar(0, 3, 0, 1.5)))
