import math

import pytest
from scipy.spatial.transform import Rotation

from smio_ros import SmioError
from smio_ros.offline.bags.writer import Builder
from smio_ros.stream.decoder import Decoder
from smio_ros.stream.drops import Cause, Drops
from support import model_of

BUILDER = Builder()


def reader(field, kind):
    model = model_of(
        "period: 1\nstates: {x: {range: [0, 1], next: x}}\n"
        f"inputs: {{u: {{range: [0, 1], topic: /t, field: '{field}', scale: 2, offset: 1}}}}"
    )
    drops = Drops(lambda *_: None)
    decoder = Decoder(model, "/t", list(model.inputs), drops)

    def read(**fields):
        inputs = decoder.decode(BUILDER.build(kind.replace("/", "/msg/"), fields), 0).inputs
        return (inputs["u"] - 1) / 2 if inputs else None

    return read, drops.counts


@pytest.mark.parametrize("field", ["position[elbow]", "position[1]"])
def test_a_joint_is_followed_when_the_order_changes(field):
    read, drops = reader(field, "sensor_msgs/JointState")
    assert read(name=["wrist", "elbow"], position=[1, 2]) == 2
    assert read(name=["elbow", "wrist"], position=[3, 4]) == 3
    assert read(name=["wheel"], position=[5]) is None
    assert math.isnan(read(name=["wrist", "elbow"], position=[6]))
    assert math.isnan(read(name=["elbow"], position=[math.inf]))
    assert drops == {Cause.SHORT_ARRAY: 1, Cause.NOT_FINITE: 1}


@pytest.mark.parametrize(("name", "angle"), [("roll", 1.5), ("pitch", -0.4), ("yaw", 3.0)])
def test_angles_come_from_a_quaternion_of_any_length_but_zero(name, angle):
    read, drops = reader(f"orientation.{name}", "sensor_msgs/Imu")
    parts = -3 * Rotation.from_euler("ZYX", [3.0, -0.4, 1.5]).as_quat()
    assert read(orientation=dict(zip("xyzw", parts, strict=True))) == pytest.approx(angle)
    assert math.isnan(read()) and drops == {Cause.BAD_QUATERNION: 1}


@pytest.mark.parametrize(
    ("field", "words"),
    [
        ("angular_velocty.z", "Did you mean 'angular_velocity'.*header, orientation"),
        ("angular_velocity", "not a number.*x, y, z"),
        ("angular_velocity.yaw", "no 'yaw'.*x, y, z"),
        ("angular_velocity[0]", "not an array"),
        ("orientation_covariance", "an array"),
        ("orientation_covariance[elbow]", "no names"),
        ("header.frame_id", "not a number"),
    ],
)
def test_a_wrong_field_is_named_with_those_that_exist(field, words):
    with pytest.raises(SmioError, match=rf"robot.yaml: inputs.u: /t \(Imu\): .*{words}"):
        reader(field, "sensor_msgs/Imu")[0]()
