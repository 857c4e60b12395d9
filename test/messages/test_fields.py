"""Each case is read from a message as rosbags builds it, and as rclpy does."""

import math
import random
from dataclasses import make_dataclass

import numpy as np
import pymap3d
import pytest
from scipy.spatial.transform import Rotation

from smio_ros import SmioError
from smio_ros.logs.bags.writer import Builder, header
from smio_ros.logs.datum_file import load_datum, save_datum
from smio_ros.messages.decoder import Decoder
from smio_ros.messages.geodesy import Datum, from_local, to_local
from smio_ros.model.types import Geodetic
from smio_ros.timing.drops import Cause, Drops
from smio_ros.timing.packet import UNREADABLE, Packet
from support import model_of

BUILDER = Builder()
SECOND = 10**9
NOW = 1_800_000_000 * SECOND
HERE = {"latitude": 48.0, "longitude": 11.0, "altitude": 500.0}


def custom(**fields):
    return make_dataclass("Custom", fields)(**fields)


@pytest.fixture(params=["bag", "live"])
def message(request):
    def build(kind, **fields):
        kind = kind.replace("/", "/msg/") if "/" in kind else f"sensor_msgs/msg/{kind}"
        built = BUILDER.build(kind, fields)
        if request.param == "bag":
            return built
        pytest.importorskip("rclpy")
        from smio_ros.ros.messages import converted, message_class

        return converted(built, message_class(kind))

    return build


class Reader:
    def __init__(self, field, keys="", top="", datum=None):
        model = model_of(
            f"period: 1\nstates: {{x: {{range: [0, 1], next: x}}}}\n{top}\ninputs:\n"
            f"  u: {{range: [0, 1], topic: /t, field: '{field}', scale: 2, offset: 1, {keys}}}"
        )
        self.warnings = []
        self.drops = Drops(lambda _, text: self.warnings.append(text))
        self.decoder = Decoder(model, "/t", list(model.inputs), self.drops, datum)

    def __call__(self, message, arrival=0):
        """The value, the cause of its drop, or None if the message is not about it."""
        before = self.drops.counts.copy()
        nothing = Packet(self.decoder.topic, None, arrival, {}, {})
        (self.packet,) = self.decoder.decode(message, arrival) or [nothing]
        value = self.packet.inputs.get("u")
        if dropped := self.drops.counts - before:
            assert value is None or math.isnan(value)
            (cause,) = dropped
            return cause
        return value and (value - 1) / 2


@pytest.mark.parametrize("field", ["position[elbow]", "position[1]", "position[-1]"])
def test_a_joint_is_followed_when_the_order_changes(field, message):
    read = Reader(field)
    assert read(message("JointState", name=["wrist", "elbow"], position=[1, 2])) == 2
    assert read(message("JointState", name=["elbow", "wrist"], position=[3, 4])) == 3
    assert read(message("JointState", name=["elbow"], position=[math.inf])) is Cause.NOT_FINITE
    assert read(message("JointState", name=["wrist", "elbow"])) is Cause.SHORT_ARRAY
    assert read.decoder.retractions == 0


@pytest.mark.parametrize(
    ("field", "keys"),
    [("position[elbow]", ""), ("position[1]", ""), ("position[elbow]", "valid: 'position[wrist]'")],
)
def test_the_joints_of_another_publisher_are_no_drop(field, keys, message):
    read, other = Reader(field, keys), message("JointState", name=["wheel"], position=[5])
    assert read(other) is None
    assert read(message("JointState", name=["wrist", "elbow"], position=[1, 2])) == 2
    assert read(other, 100 * SECOND) is None


def test_a_joint_that_nobody_lists_is_named_once_all_have_had_their_turn(message):
    read, other = Reader("position[elbw]"), message("JointState", name=["elbow"], position=[5])
    assert [read(other, t * SECOND) for t in (0, 1, 3)] == [None, None, Cause.MISSING_JOINT]
    assert "among elbow" in read.warnings[0]


@pytest.mark.parametrize("rival", [["finger"], []])
def test_an_index_that_two_joints_contest_is_never_read_again(rival, message):
    read, elbow = Reader("position[0]"), message("JointState", name=["elbow"], position=[1])
    assert read(elbow) == 1 and read.decoder.guesses
    assert read(message("JointState", name=rival, position=[2, 3])) is Cause.AMBIGUOUS_JOINT
    assert read(elbow) is Cause.AMBIGUOUS_JOINT and read.decoder.retractions == 1
    assert all(f"position[{name}]" in read.warnings[0] for name in ["elbow", *rival])


def test_an_index_follows_a_list_that_changes_but_not_two_that_take_turns(message):
    read, alone = Reader("position[0]"), message("JointState", name=["elbow"], position=[1])
    merged = message("JointState", name=["finger", "elbow"], position=[2, 3])
    assert [*map(read, (alone, merged, merged, alone))] == [1, 3, 3, 1]
    assert read(merged) is read(alone) is Cause.AMBIGUOUS_JOINT


def test_a_survey_does_not_count_as_a_turn(message):
    read, alone = Reader("position[0]"), message("JointState", name=["elbow"], position=[1])
    recording = alone, message("JointState", name=["finger", "elbow"], position=[2, 3]), alone
    for each in recording:
        read.decoder.survey(each, 0)
    read.decoder.finish_survey()
    assert [*map(read, recording)] == [1, 3, 1]


IMU = {"angular_velocity": {"z": 2}, "linear_acceleration": {"x": 2}}
RANGE = {"min_range": 1, "max_range": 3}
SCAN = {"range_min": 1, "range_max": 3}


@pytest.mark.parametrize(
    ("kind", "field", "good", "bad", "cause"),
    [
        ("Imu", "angular_velocity.z", IMU, {"angular_velocity_covariance": [-1]}, "no_estimate"),
        (
            "Imu",
            "linear_acceleration.x",
            IMU | {"orientation_covariance": [-1]},
            {"linear_acceleration_covariance": [-1]},
            "no_estimate",
        ),
        ("NavSatFix", "latitude", {"latitude": 2}, {"status": {"status": -1}}, "no_fix"),
        ("NavSatFix", "altitude", {"altitude": 2}, {"status": {"status": -2}}, "no_fix"),
        ("Range", "range", RANGE | {"range": 2}, {"min_range": 2.5}, "out_of_limits"),
        ("Range", "range", {"range": 2}, {"max_range": 1.5}, "out_of_limits"),
        ("LaserScan", "ranges[1]", SCAN | {"ranges": [0, 2]}, {"range_max": 1}, "out_of_limits"),
        (
            "MultiEchoLaserScan",
            "ranges[0].echoes[0]",
            SCAN | {"ranges": [{"echoes": [2]}]},
            {"range_min": 2.5},
            "out_of_limits",
        ),
        ("BatteryState", "voltage", {"voltage": 2, "present": 1}, {"present": 0}, "no_estimate"),
        ("CameraInfo", "k[2]", {"k": [1, 0, 2]}, {"k": [0, 0, 2]}, "no_estimate"),
        (
            "JointState",
            "effort[a]",
            {"name": ["a"], "effort": [2]},
            {"name": ["a", "b"]},
            "unmatched_names",
        ),
        (
            "MultiDOFJointState",
            "twist[a].linear.x",
            {"joint_names": ["a"], "twist": [{"linear": {"x": 2}}]},
            {"joint_names": ["a", "b"]},
            "unmatched_names",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_a_standard_message_disowns_is_not_measured(kind, field, good, bad, cause, message):
    read, disowned = Reader(field), message(kind, **good | bad)
    assert read(disowned).label == cause
    assert read(message(kind, **good)) == 2
    assert Reader(f"inner.{field}")(custom(inner=disowned)).label == cause
    assert Reader(field, "valid: always")(disowned) == 2


def test_other_values_that_say_nothing(message):
    unknown_cell = message("nav_msgs/OccupancyGrid", data=[-1, 2])
    assert [Reader(f"data[{n}]")(unknown_cell) for n in (0, 1)] == [Cause.NO_ESTIMATE, 2]
    ranges = [message("Range", **RANGE, range=value) for value in (-math.inf, 1, 3, math.nan)]
    assert [*map(Reader("range"), ranges)] == [Cause.OUT_OF_LIMITS, 1, 3, Cause.NOT_FINITE]
    twice = message("JointState", name=["a", "a"], position=[1, 2])
    assert Reader("position[a]")(twice) is Cause.AMBIGUOUS_JOINT


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("status.status", True),
        ("not status.status", False),
        ("status.status >= 2 and altitude < 2*limit", True),
        ("status.status == 1 or altitude > limit and latitude != -1", True),
        ("status.status == 1 or altitude > limit and latitude == -1", False),
        ("status.status == status.STATUS_GBAS_FIX", True),
        ("altitude <= latitude", False),
        ("status.service & 0x4", True),
        ("status.service & 6 == 6", False),
        ("header.frame_id == 'left or right'", True),
        ("position_covariance[0] != 1", False),
        ("position_covariance[99] < 1", False),
    ],
)
def test_a_condition_on_any_other_field(condition, holds, message):
    read = Reader("latitude", f'valid: "{condition}"', "constants: {limit: 300}")
    status, frame = {"status": 2, "service": 5}, header(1, "left or right")
    fix = message("NavSatFix", **HERE, status=status, header=frame, position_covariance=[math.nan])
    assert read(fix) == (48 if holds else Cause.NOT_VALID)


def test_a_flag_may_be_a_boolean_or_a_byte(message):
    level = [message("diagnostic_msgs/DiagnosticStatus", level=n) for n in (1, 2)]
    assert [*map(Reader("level", "valid: level < 2"), level)] == [1, Cause.NOT_VALID]
    flags = [custom(x=2.0, ok=np.array([flag])) for flag in (True, False)]
    assert [*map(Reader("x", 'valid: "ok[0] == true"'), flags)] == [2, Cause.NOT_VALID]


@pytest.mark.parametrize(
    ("kind", "field", "path", "index"),
    [
        ("Imu", "orientation.pitch", "orientation_covariance", 4),
        ("Imu", "angular_velocity.z", "angular_velocity_covariance", 8),
        ("NavSatFix", "north", "position_covariance", 4),
        ("NavSatFix", "altitude", "position_covariance", 8),
        ("nav_msgs/Odometry", "pose.pose.position.y", "pose.covariance", 7),
        ("nav_msgs/Odometry", "pose.pose.orientation.yaw", "pose.covariance", 35),
        ("nav_msgs/Odometry", "twist.twist.angular.x", "twist.covariance", 21),
    ],
)
def test_a_noise_bound_comes_from_the_fields_own_variance(kind, field, path, index, message):
    read, upright = Reader(field, "noise: 0.1, sigmas: 3"), {"orientation": {"w": 1}}

    def stating(variance):
        fields = {**HERE, **upright, "pose": {"pose": upright}, "twist": {}}
        fields["position_covariance_type"] = 2
        outer, _, name = path.rpartition(".")
        fields.get(outer, fields)[name] = [1.0] * index + [variance]
        return read(message(kind, **fields)), read.packet.noises.get("u")

    assert 2 * 3 * 0.5 <= stating(0.25)[1] < 3.000001  # with its scale of 2
    assert stating(0)[1] is None and stating(math.nan) == stating(0)  # so the model's bound holds
    assert stating(math.inf) == (Cause.NO_ESTIMATE, None)
    # MAVROS sends -1 with a good velocity.
    assert stating(-1) == (stating(0) if "twist" in field else (Cause.NO_ESTIMATE, None))


def test_a_deviation_and_a_range_from_before_it_had_a_variance():
    read = Reader("x", "noise: 0.1, sigmas: 3, deviation: eph")
    assert read(custom(x=2.0, eph=0.5)) == 2 and read.packet.noises["u"] == pytest.approx(3)
    read = Reader("range", "noise: 0.1, sigmas: 3")
    assert read(custom(range=2.0)) == 2 and not read.packet.noises


@pytest.mark.parametrize(("name", "angle"), [("roll", 1.5), ("pitch", -0.4), ("yaw", 3.0)])
def test_angles_come_from_a_quaternion_of_any_length_but_zero(name, angle, message):
    read, of_array = Reader(f"orientation.{name}"), Reader(f"q.{name}")
    x, y, z, w = -3 * Rotation.from_euler("ZYX", [3.0, -0.4, 1.5]).as_quat()
    assert read(message("Imu", orientation={"x": x, "y": y, "z": z, "w": w})) == pytest.approx(
        angle
    )
    assert read(message("Imu")) is Cause.BAD_QUATERNION
    assert of_array(custom(q=np.array([w, x, y, z], np.float32))) == pytest.approx(angle)
    assert of_array(custom(q=np.full(4, math.nan))) is Cause.NOT_FINITE


@pytest.mark.parametrize(
    ("field", "keys", "words"),
    [
        ("angular_velocty.z", "", "Did you mean 'angular_velocity'.*header, orientation"),
        ("angular_velocity", "", "not a number.*x, y, z"),
        ("angular_velocity.yaw", "", "no 'yaw'.*x, y, z"),
        ("angular_velocity[0]", "", "not an array"),
        ("orientation_covariance", "", "an array"),
        ("orientation_covariance.yaw", "", "not a quaternion"),
        ("orientation_covariance[elbow]", "", "no names"),
        ("header.frame_id", "", "not a number"),
        ("east", "", "no 'east'"),
        ("orientation.x", "valid: ok", "no 'ok'"),
        ("orientation.x", "valid: orientation.w == 'a'", "not text"),
        ("orientation.x", "stamp: orientation", "not a time"),
    ],
)
def test_a_wrong_field_is_named_with_those_that_exist(field, keys, words, message):
    key = keys and f"{keys.partition(':')[0]}: "
    with pytest.raises(SmioError, match=rf"robot.yaml: inputs.u: {key}/t \(Imu\): .*{words}"):
        Reader(field, keys)(message("Imu"))


@pytest.mark.parametrize("unit", [SECOND, 10**6, 10**3, 1])
@pytest.mark.parametrize("origin", [NOW, 1800 * SECOND], ids=["since 1970", "since boot"])
def test_the_unit_of_a_stamp_is_plain_from_the_arrival_times(unit, origin):
    read, rng, stamps = Reader("x", "stamp: t"), random.Random(0), []
    for k in range(1, 9):
        time = k * SECOND // 8
        count = (origin + time) / unit if unit == SECOND else np.uint64((origin + time) // unit)
        read(custom(x=1.0, t=count), NOW + time + rng.randrange(SECOND // 30))
        stamps.append(read.packet.stamp)
    waited = read.drops.counts[Cause.UNKNOWN_STAMP_UNIT]
    assert waited in ((0,) if origin == NOW else (4, 5))
    assert stamps == [UNREADABLE] * waited + [
        origin + k * SECOND // 8 for k in range(waited + 1, 9)
    ]


def test_a_count_in_no_usual_unit_is_not_guessed():
    read = Reader("x", "stamp: t")
    causes = {read(custom(x=1.0, t=100 * k), NOW + k * SECOND) for k in range(1, 30)}
    assert causes == {Cause.UNKNOWN_STAMP_UNIT}


def test_a_time_offset_is_exact_and_leaves_an_unset_stamp_unset(message):
    for keys, built, stamp in (
        ("", message("Imu", header=header(5)), 1_800_000_000_000_000_006),
        ("", message("Imu"), 0),
        ("stamp: header.stamp", message("Imu", header=header(5)), 1_800_000_000_000_000_006),
        ("stamp: t, stamp_unit: ms", custom(t=2, orientation=custom(x=1)), NOW + 2_000_001),
        ("stamp: t, stamp_unit: s", custom(t=math.nan, orientation=custom(x=1)), UNREADABLE),
    ):
        read = Reader("orientation.x", f"time_offset: 1800000000.000000001, {keys}")
        read(built)
        assert read.packet.stamp == stamp


def test_east_north_and_up_agree_with_an_independent_library():
    rng = random.Random(0)
    for _ in range(500):
        latitude = rng.choice([rng.uniform(-90, 90), 89.9999, -90, 0])
        longitude = rng.choice([rng.uniform(-180, 180), 179.9999])
        datum = Geodetic(latitude, longitude, rng.uniform(-400, 9000))
        local = [rng.uniform(-1, 1) * 10 ** rng.randrange(6) for _ in range(3)]
        fix = from_local(local, datum)
        assert pymap3d.geodetic2enu(*fix, *datum) == pytest.approx(local, abs=1e-6)
        assert to_local(fix, datum) == pytest.approx(pymap3d.geodetic2enu(*fix, *datum), abs=1e-8)


def test_the_datum_is_the_first_valid_fix_of_any_topic(message):
    datum = Datum()
    north = Reader("north", "valid: status.status < 2", datum=datum)
    up = Reader("up", datum=datum)
    for fields, cause in (
        ({"latitude": 1, "status": {"status": -1}}, Cause.NO_FIX),
        ({"latitude": 1, "status": {"status": 2}}, Cause.NOT_VALID),
        ({}, Cause.NO_FIX),
        ({"latitude": math.nan}, Cause.NOT_FINITE),
        ({"latitude": 91}, Cause.OUT_OF_LIMITS),
    ):
        assert north(message("NavSatFix", **fields)) is cause and datum.position is None
    no_altitude = message("NavSatFix", **HERE | {"altitude": math.nan})
    assert (north(no_altitude), up(no_altitude)) == (0, Cause.NOT_FINITE)
    further = message("NavSatFix", **HERE | {"latitude": 48.001})
    expected = pymap3d.geodetic2enu(48.001, 11, 500, 48, 11, 500)
    assert (north(further), up(further)) == pytest.approx(expected[1:], abs=1e-8)
    assert datum.position == (48, 11, 500)
    given = Reader("north", top="datum: {latitude: 48.001, longitude: 11, altitude: 500}")
    assert given(further) == 0


def test_a_datum_is_kept_exactly_in_a_file(tmp_path):
    path = tmp_path / "datum"
    assert load_datum(path) is None
    for position in (Geodetic(42.37581266666667, -1e-7, 7.3), Geodetic(-1.0, 2.0, math.nan)):
        save_datum(path, position)
        assert repr(load_datum(path)) == repr(position)
    path.write_text("48, 11")
    with pytest.raises(SmioError, match="holds no datum"):
        load_datum(path)
