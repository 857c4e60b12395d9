import pytest
from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from smio_ros.msg import IntervalEstimate
from support.robot import LATCHED, Diagnostics, stamped, time_of

GYRO = """format: 1
period: 0.1
states: {turn: {range: [-2, 2], next: turn}}
outputs:
  gyro: {value: turn, noise: 0.01, topic: /imu, field: angular_velocity.z, %s}
"""


def mount_upside_down(graph):
    mounting = TransformStamped(child_frame_id="imu_link")
    mounting.header.frame_id = "base_link"
    mounting.transform.rotation.x, mounting.transform.rotation.w = 1.0, 0.0
    graph.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(
        TFMessage(transforms=[mounting])
    )


class Gyro:
    def __init__(self, graph, folder, keys):
        (folder / "gyro.yaml").write_text(GYRO % keys)
        self.process = graph.smio("node", folder / "gyro.yaml")
        self._graph, self._ticks = graph, 0
        self.estimates = graph.listen(IntervalEstimate, "/smio/estimate")
        self.diagnostics, self._publisher = Diagnostics(graph), graph.publisher(Imu, "/imu")

    def send_until(self, holds):
        def send():
            message = stamped(Imu(), self._ticks / 10)
            message.header.frame_id, message.angular_velocity.z = "imu_link", -1.0
            self._publisher.publish(message)
            self._ticks += 1
            self._graph.spin_for(0.1)
            return holds()

        self._graph.wait(send)

    def is_narrow(self):
        return self.estimates and self.estimates[-1].upper[0] - self.estimates[-1].lower[0] < 1


def test_a_signal_is_not_measured_until_its_transform_is_known(graph, tmp_path):
    gyro = Gyro(graph, tmp_path, "frame: base_link")
    gyro.send_until(lambda: gyro.estimates and time_of(gyro.estimates[-1]) > 0.2)
    gyro.diagnostics.wait_for("dropping data: no_transform")
    assert gyro.diagnostics.drops().keys() == {"no_transform"} and not gyro.is_narrow()
    assert "from 'imu_link' to 'base_link'" in gyro.process.output
    mount_upside_down(graph)
    gyro.send_until(gyro.is_narrow)
    assert all(e.lower[0] < 1 < e.upper[0] and e.status == e.OK for e in gyro.estimates)


def test_a_mounting_that_the_model_ignores_is_warned_of_once(graph, tmp_path):
    mount_upside_down(graph)  # before the node starts
    gyro = Gyro(graph, tmp_path, "")
    gyro.send_until(lambda: "add 'frame: base_link'" in gyro.process.output)
    count = len(gyro.estimates)
    gyro.send_until(lambda: len(gyro.estimates) > count + 3)
    assert gyro.process.output.count("add 'frame: base_link'") == 1
    assert gyro.estimates[-1].upper[0] == pytest.approx(-0.99)
