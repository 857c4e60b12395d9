"""Messages and exports as robots really publish them."""

import math
import random

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from smio_ros import SmioError, Status, load_model
from smio_ros.cli.main import main
from smio_ros.logs.bags.bag import Bag
from smio_ros.logs.bags.writer import header, new_bag
from smio_ros.model.loader import model_from_text
from support import ROOT, model_of
from support.published import START, Replay, bag_of, exported, one_state, transform

DATA = ROOT / "test" / "data"


def row(name, folder="messages", change=("", "")):
    model = model_from_text((DATA / folder / f"{name}.yaml").read_text().replace(*change), name)
    log = DATA / folder / name
    return Replay(model, log if log.is_dir() else log.with_suffix(".csv"))


@pytest.mark.parametrize(
    ("name", "steps", "inside", "width", "drops"),
    [
        ("pj_comma", 60, 3, 0.11, {}),
        ("pj_imu", 40, 1.2, 6.3, {"no_estimate": 40}),
        ("pj_fix", 240, None, 1.8, {}),
        ("echo_csv", 60, 3, 0.11, {}),
        ("two_batteries", 60, None, 11.81, {}),
        ("tf_future", 210, None, 0.021, {}),
        ("tf_tags", 60, 2, 0.061, {}),
        ("dynamic_joints", 120, 40, 1, {}),
        ("covariance_unknown", 300, None, 5.4, {}),
        ("px4_gps", 150, None, 1.9, {}),
        ("do_not_use", 120, None, 0.03, {"not_finite": 60}),
    ],
)
def test_each_small_input_gives_its_right_result(name, steps, inside, width, drops):
    run = row(name)
    last = run.estimates[-1]
    assert (len(run.estimates), run.drops, run.warnings, run.misses) == (steps, drops, [], 0)
    assert {e.status for e in run.estimates} == {Status.OK} and run.widths[0] < width
    assert inside is None or last.lower[0] < inside < last.upper[0]
    if (truth := DATA / "messages" / f"{name}.truth.csv").exists():
        time, x, *_ = np.loadtxt(truth, delimiter=",", skiprows=1).T
        assert last.lower[0] < np.interp(last.time, time, x) < last.upper[0]


def test_an_upside_down_gyro_is_warned_of_and_the_text_that_is_given_cures_it():
    (warning,) = row("upside_down", "awkward").warnings
    assert (
        "inputs.turn: its frame 'imu_link' is turned" in warning and "'frame: base_link'" in warning
    )
    cured = row("upside_down", "awkward", ("vector.z}", "vector.z, frame: base_link}"))
    assert {e.status for e in cured.estimates} == {Status.OK} and not cured.warnings
    assert not row("upside_down", "awkward", ("vector.z}", "vector.z, scale: -1}")).warnings


def quaternion(rotation):
    return dict(zip("xyzw", rotation.as_quat().tolist(), strict=True))


def vector(values):
    return dict(zip("xyz", np.asarray(values).tolist(), strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_a_frame_turns_vectors_orientations_and_points(seed, tmp_path):
    """The sensor is mounted on a bracket, and the frame that is asked for is on another branch."""
    rng = np.random.default_rng(seed)
    (body, bracket, sensor, world), shifts = Rotation.random(4, seed), rng.normal(size=(3, 3))
    mounts = [
        transform("chassis", "base_link", shifts[0], body),
        transform("chassis", "bracket", shifts[1], bracket),
        transform("bracket", "sensor", shifts[2], sensor),
    ]
    turn = body.inv() * bracket * sensor  # from the sensor to base_link
    place = body.inv().apply(shifts[1] + bracket.apply(shifts[2]) - shifts[0])
    true, deviations = rng.normal(size=3), np.array([0.1, 0.02, 0.3])
    seen, point = vector(turn.inv().apply(true)), vector(turn.inv().apply(true - place))
    imu = {"angular_velocity": seen, "orientation": quaternion(world * turn)}
    imu["angular_velocity_covariance"] = np.diag(deviations**2).ravel().tolist()
    pose = {"position": vector(true + world.apply(place)), "orientation": quaternion(world * turn)}
    odometry = {
        "child_frame_id": "sensor",
        "pose": {"pose": pose},
        "twist": {"twist": {"linear": seen}},
    }
    tag = {"pose": {"position": point, "orientation": quaternion(turn.inv() * world)}}
    yaw, pitch, roll = world.as_euler("ZYX")
    for kind, frame, fields, field, expected in [
        ("sensor_msgs/msg/Imu", "sensor", imu, "angular_velocity.z", true[2]),
        ("sensor_msgs/msg/Imu", "sensor", imu, "orientation.yaw", yaw),
        ("nav_msgs/msg/Odometry", "odom", odometry, "twist.twist.linear.y", true[1]),
        ("nav_msgs/msg/Odometry", "odom", odometry, "pose.pose.orientation.roll", roll),
        ("nav_msgs/msg/Odometry", "odom", odometry, "pose.pose.position.x", true[0]),
        ("geometry_msgs/msg/PoseStamped", "sensor", tag, "pose.position.x", true[0]),
        ("geometry_msgs/msg/PoseStamped", "sensor", tag, "pose.orientation.pitch", pitch),
    ]:
        bag = bag_of(tmp_path, kind, [fields], frame, static=mounts)
        (estimate,) = Replay(one_state(field, "frame: base_link"), bag).estimates
        assert (estimate.lower[0] + estimate.upper[0]) / 2 == pytest.approx(expected), field
    bag = bag_of(tmp_path, "sensor_msgs/msg/Imu", [imu], "sensor", static=mounts)
    stated = Replay(one_state("angular_velocity.z", "frame: base_link, sigmas: 2"), bag)
    assert stated.widths[0] == pytest.approx(4 * np.abs(turn.as_matrix()[2]) @ deviations)


def test_an_antenna_off_centre_is_warned_of_with_the_value_to_write(tmp_path):
    fixes = [{"latitude": 47.0, "longitude": 8.0}] * 3
    mount = [transform("base_link", "gps", [0.5, -0.2, 1.0], Rotation.identity())]
    bag = bag_of(tmp_path, "sensor_msgs/msg/NavSatFix", fixes, "gps", static=mount)
    for axis, text in (
        ("east", "x + 0.5*cos(yaw) + 0.2*sin(yaw)"),
        ("north", "x + 0.5*sin(yaw) - 0.2*cos(yaw)"),
    ):
        (warning,) = Replay(one_state(axis), bag).warnings
        assert f"'value: {text}'" in warning
    assert not Replay(one_state("east", noise=1), bag).warnings


def test_a_frame_is_refused_where_nothing_can_be_turned():
    with pytest.raises(SmioError, match=r"outputs.y.frame: only a field.*antenna"):
        one_state("east", "frame: base_link")


def test_each_transform_has_its_own_stamp_and_an_index_into_them_is_guarded(tmp_path):
    with new_bag(bag := tmp_path / "tags.mcap") as writer:
        for k in range(20):
            time = START + k * 10**8
            tags = [
                transform("camera", name, [x, 0, 0], Rotation.identity(), time - age)
                for name, x, age in (("a", 1, 0), ("b", 2, 3 * 10**7))
            ]
            writer.write("/tf", "tf2_msgs/msg/TFMessage", time, {"transforms": tags[k % 2 :]})
    text = "max_step: 0.2\nstates: {x: {range: [-9, 9], next: x}}\noutputs:\n"
    field = (
        "  {0}: {{value: {1}*x, noise: 0.01, topic: /tf,"
        ' field: "transforms[{2}].transform.translation.x"}}\n'
    )
    named = Replay(model_of(text + field.format("a", 1, "a") + field.format("b", 2, "b")), bag)
    assert {(e.stamp % 10**8, *e.measured) for e in named.estimates} == {(0, "a"), (7 * 10**7, "b")}
    assert not named.drops and not named.estimates[-1].status
    assert Replay(model_of(text + field.format("a", 1, 0)), bag).drops == {"ambiguous_joint": 20}


def test_our_own_devices_bad_reading_counts_and_anothers_does_not(tmp_path):
    messages = [
        {"header": header(START + k * 10**8, "ab"[k % 2]), "temperature": 1.0, "variance": k}
        for k in range(8)
    ]
    bag = bag_of(tmp_path, "sensor_msgs/msg/Temperature", messages)
    run = Replay(one_state("temperature", "valid: header.frame_id == 'a' and variance < 3"), bag)
    assert (len(run.estimates), run.drops) == (4, {"not_valid": 2})
    mistyped = Replay(one_state("temperature", "valid: header.frame_id == 'c'"), bag)
    assert mistyped.drops == {"not_valid": 8}


@pytest.mark.parametrize(
    "cells",
    [
        {"latitude": 47.001, "longitude": 8},
        {"latitude_deg": 47.001, "longitude_deg": 8, "altitude_msl_m": 0, "fix_type": 3},
        {"lat": 470010000, "lon": 80000000, "alt": 0, "fix_type": 3},
        {"lat": 47.001, "lon": 8, "alt": 0},
    ],
)
def test_any_message_with_a_latitude_and_a_longitude_has_a_north(cells, tmp_path):
    lines = (["__time", *(f"/t/{name}" for name in cells)], [1, *cells.values()])
    (tmp_path / "fix.csv").write_text("".join(f"{','.join(map(str, line))}\n" for line in lines))
    model = model_of(
        one_state("north").text.replace("format: 1", "datum: {latitude: 47, longitude: 8}")
    )
    assert Replay(model, tmp_path / "fix.csv").estimates[0].best[0] == pytest.approx(
        111.17, abs=0.01
    )


def test_an_unknown_variance_in_an_odometrys_twist_leaves_the_models_noise(tmp_path):
    bag = bag_of(tmp_path, "nav_msgs/msg/Odometry", [{"twist": {"covariance": [-1.0]}}])
    run = Replay(one_state("twist.twist.linear.x", "sigmas: 4"), bag)
    assert not run.drops and run.widths[0] == pytest.approx(0.02)


def stamped(stamps, **fields):
    return [{"header": header(stamp), **fields} for stamp in stamps]


HEAT, TICKS = "sensor_msgs/msg/Temperature", [START + k * 10**8 for k in range(30)]


@pytest.mark.parametrize(
    ("cause", "cure", "kind", "messages", "field", "keys"),
    [
        ("no_estimate", "valid: always", HEAT, [{"variance": -1}], "temperature", "sigmas: 3"),
        (
            "no_estimate",
            "valid: always",
            "sensor_msgs/msg/MagneticField",
            [{"magnetic_field_covariance": [-1]}],
            "magnetic_field.x",
            "sigmas: 3",
        ),
        ("no_estimate", "valid: always", "sensor_msgs/msg/BatteryState", [{}], "voltage", ""),
        (
            "no_fix",
            "valid: always",
            "sensor_msgs/msg/NavSatFix",
            [{"status": {"status": -1}, "latitude": 1}],
            "east",
            "",
        ),
        (
            "unmatched_names",
            "valid: always",
            "sensor_msgs/msg/JointState",
            [{"name": ["a", "b"], "position": [1]}],
            "position[a]",
            "",
        ),
        (
            "zero_stamp",
            "stamp: arrival",
            HEAT,
            stamped([*TICKS[:9], 0, *TICKS[10:]]),
            "temperature",
            "",
        ),
        (
            "frozen_stamp",
            "stamp: arrival",
            HEAT,
            [{"header": header(START), "temperature": k / 1e4} for k in range(9)],
            "temperature",
            "",
        ),
        (
            "future_stamp",
            "stamp: arrival",
            HEAT,
            stamped([*TICKS[:9], START + 10**12, *TICKS[10:]]),
            "temperature",
            "",
        ),
    ],
)
def test_the_cure_that_a_drop_names_works(cause, cure, kind, messages, field, keys, tmp_path):
    bag = bag_of(tmp_path, kind, messages)
    ailing = Replay(one_state(field, keys), bag)
    assert ailing.drops.keys() == {cause} and f"'{cure}'" in ailing.said[0]
    cured = Replay(one_state(field, f"{keys}, {cure}".strip(", ")), bag)
    assert not cured.drops and cured.widths[0] < 1


@pytest.mark.parametrize(
    ("cause", "sent", "cure", "old", "new"),
    [
        (
            "wrong_clock",
            lambda k: (k, k + 7),
            "time_offset",
            "topic: /u",
            "time_offset: -0.7, topic: /u",
        ),
        (
            "wrong_clock",
            lambda k: (k, k + 7),
            "stamp: arrival",
            "topic: /u",
            "stamp: arrival, topic: /u",
        ),
        (
            "wrong_clock",
            lambda k: (k + 7, k),
            "max_latency",
            "observer: {",
            "observer: {max_latency: 1, max_delay: 1",
        ),
        (
            "late_input",
            lambda k: (k == 9 and (k + 3, k)) or (k == 0 and (0, 0)),
            "max_delay",
            "observer: {",
            "observer: {max_delay: 0.4",
        ),
        (
            "skipped_beat",
            lambda k: k != 20 and (k, k),
            "sent: on_change",
            "topic: /u",
            "sent: on_change, topic: /u",
        ),
        ("no_transform", lambda k: (k, k), "frame", "frame: base_link, ", ""),
    ],
)
def test_the_cure_for_an_input_works(cause, sent, cure, old, new, tmp_path):
    """`sent` gives the ticks at which the input arrives, and with which it is stamped."""
    kind, events = "geometry_msgs/msg/PointStamped", []
    for k in range(40):
        events.append((k, "/y", k, 0))
        events += [(when[0], "/u", when[1], k / 100) for when in [sent(k)] if when]
    with new_bag(bag := tmp_path / "log.mcap") as writer:
        for arrival, topic, stamp, value in sorted(events):
            fields = {"header": header(START + stamp * 10**8), "point": {"x": value}}
            writer.write(topic, kind, START + arrival * 10**8, fields)
    text = (
        "max_step: 0.2\nstates: {x: {range: [-9, 9], next: x + 0.001*u, noise: 0.01}}\n"
        f"inputs: {{u: {{range: [0, 1], {'frame: base_link, ' * (cure == 'frame')}"
        "topic: /u, field: point.x}}\n"
        "outputs: {y: {value: x, noise: 1, topic: /y, field: point.x}}\nobserver: {}"
    )
    ailing = Replay(model_of(text), bag)
    assert cause in ailing.drops and any(cure in words for words in ailing.said)
    assert not Replay(model_of(text.replace(old, new)), bag).drops


@pytest.mark.parametrize(
    ("cause", "cure", "old", "new"),
    [
        ("duplicate", "shorten the period", "period: 0.2", "period: 0.1"),
        ("late", "Raise max_latency", "max_latency: 0.45", "max_latency: 2"),
    ],
)
def test_the_cure_for_a_readings_time_works(cause, cure, old, new, tmp_path):
    events = sorted((k + 8 * (cause == "late" and k == 20), k) for k in range(40))
    with new_bag(bag := tmp_path / "log.mcap") as writer:
        for arrival, k in events:
            fields = {"header": header(START + k * 10**8), "temperature": k / 1e4}
            writer.write("/t", HEAT, START + arrival * 10**8, fields)
    text = (
        f"period: {0.2 if cause == 'duplicate' else 0.1}\nobserver: {{max_latency: 0.45}}\n"
        "states: {x: {range: [-9, 9], next: x, noise: 0.01}}\n"
        "outputs: {y: {value: x, noise: 1, topic: /t, field: temperature}}"
    )
    ailing = Replay(model_of(text), bag)
    assert ailing.drops.keys() == {cause} and cure in ailing.said[0]
    assert not Replay(model_of(text.replace(old, new)), bag).drops


ROBOT = """max_step: 0.2
states:
  x: {range: [-500, 500], next: x + dt*v*cos(yaw), noise: 0.5*dt}
  yaw: {wrap: true, next: yaw, noise: 0.5*dt}
  elbow: {range: [-9, 9], next: elbow, noise: dt}
inputs:
  v: {range: [-2, 2], noise: 0.1, sigmas: 3, topic: /odom, field: twist.twist.linear.x}
outputs:
  east: {value: x, noise: 2, sigmas: 4, topic: /fix, field: east, valid: header.frame_id == '0'}
  compass: {value: yaw, wrap: true, noise: 0.1, sigmas: 2, topic: /imu, field: orientation.yaw}
  encoder: {value: elbow, noise: 0.1, topic: /joints, field: "position[elbow]", time_offset: -0.01}
  tag: {value: elbow, noise: 0.2, topic: /tf, field: "transforms[tag7].transform.translation.z"}
"""


def random_messages(rng):
    def chance(usual, odd):
        return odd if rng.random() < 0.2 else usual

    for k in range(120):
        time, small = START + k * 23_456_789, rng.uniform(-0.03, 0.03)
        head = header(time - rng.randrange(10**7), chance("0", "1"))
        covariance = [chance(rng.uniform(0, 0.01), -1)] + [rng.uniform(0, 0.01)] * 8
        names = chance(rng.sample(["elbow", "wrist"], 2), ["gripper"])
        tags = [
            transform(
                "camera", name, [0, 0, small], Rotation.identity(), time - rng.randrange(10**7)
            )
            for name in chance(["tag3", "tag7"], ["tag3"])
        ]
        fix = {
            "latitude": 47 + small / 1e5,
            "longitude": 8 + small / 1e5,
            "status": {"status": chance(0, -1)},
        }
        fix |= {
            "position_covariance": [rng.uniform(0, 2)],
            "position_covariance_type": chance(2, 0),
        }
        topic, kind, fields = [
            (
                "/odom",
                "nav_msgs/msg/Odometry",
                {"twist": {"twist": {"linear": {"x": small}}, "covariance": covariance}},
            ),
            ("/fix", "sensor_msgs/msg/NavSatFix", fix),
            (
                "/imu",
                "sensor_msgs/msg/Imu",
                {
                    "orientation": chance({"z": small, "w": 1}, {}),
                    "orientation_covariance": covariance,
                },
            ),
            (
                "/joints",
                "sensor_msgs/msg/JointState",
                {"name": names, "position": [small if n == "elbow" else 5 for n in names]},
            ),
            ("/tf", "tf2_msgs/msg/TFMessage", {"transforms": tags}),
        ][k % 5]
        yield topic, kind, time, {"header": head, **fields}


@pytest.mark.parametrize("seed", range(6))
def test_a_bag_and_its_export_give_the_same_estimates(seed, tmp_path):
    with new_bag(bag := tmp_path / "log.mcap") as writer:
        for message in random_messages(random.Random(seed)):
            writer.write(*message)
    (tmp_path / "log.csv").write_text(exported(Bag(str(bag), print), style=seed % 3))
    first, second = (Replay(model_of(ROBOT), log) for log in (bag, tmp_path / "log.csv"))
    assert first.drops == second.drops != {} and len(first.estimates) > 80 and not second.warnings
    for ours, theirs in zip(first.estimates, second.estimates, strict=True):
        assert (ours.stamp, *ours.lower, *ours.upper) == (
            theirs.stamp,
            *theirs.lower,
            *theirs.upper,
        )


def test_a_header_with_more_cells_than_its_rows_is_warned_of(tmp_path):
    (tmp_path / "log.csv").write_text("time,a, or b,y,z\n0,1,2,3\n0.1,1,2,3\n")
    (warning,) = Replay(one_state("data"), tmp_path / "log.csv").warnings
    assert "the header has 5 cells, but no row has over 4" in warning


def test_an_echo_of_lists_is_read_by_name_or_refused_with_the_cure(tmp_path):
    model = one_state("velocity[b]", "type: sensor_msgs/JointState")
    lines = (
        "WARNING: not published yet\n5,0,,a,b,1,2,3,4,\n5,100000000,,b,a,c,0,0,0,4.001,0,0,7,7,7\n"
    )
    (log := tmp_path / "echo.csv").write_text(lines)
    run = Replay(model, log)
    assert [e.time for e in run.estimates] == [5, 5.1] and run.estimates[1].best[
        0
    ] == pytest.approx(4, abs=0.01)
    log.write_text(f"{lines}5,200000000,,a,b,1,2,...,3,4,...,\n")
    with pytest.raises(SmioError, match=r"echo.csv:4: .*--full-length"):
        Replay(model, log)
    with pytest.raises(SmioError, match=r"topic echo --csv.*'type'"):
        Replay(one_state("velocity[b]"), log)


@pytest.mark.parametrize("suffix", [".mcap", ".db3"])
@pytest.mark.parametrize("is_padded", [True, False])
def test_a_message_that_a_power_cut_tore_is_no_data(suffix, is_padded, tmp_path):
    value, count = 7.0 + math.pi / 1000, 300
    whole = bag_of(tmp_path, HEAT, [{"temperature": value}] * count, suffix=suffix).read_bytes()
    last = whole.rindex(np.float64(value).tobytes())
    for cut in (last + 3, last, last - 9):
        (torn := tmp_path / f"torn{suffix}").write_bytes(
            whole[:cut].ljust(len(whole) * is_padded, b"\0")
        )
        run = Replay(one_state("temperature"), torn)
        assert count / 2 < len(run.estimates) < count and "cut short" in run.warnings[0]
        assert {e.status for e in run.estimates} == {Status.OK}


def test_the_simulator_writes_what_these_fields_read(tmp_path):
    text = ROBOT.replace("twist.linear.x}", "twist.linear.x, frame: base_link}")
    (file := tmp_path / "robot.yaml").write_text(
        f"format: 1\n{text}simulation: {{inputs: {{v: 1}}}}"
    )
    assert main(["simulate", str(file), "--steps", "20", "-o", str(tmp_path / "log.mcap")]) == 0
    run = Replay(load_model(file), tmp_path / "log.mcap")
    assert (run.drops, run.misses, len(run.estimates[-1].measured)) == ({}, 0, 4)


@pytest.mark.parametrize(
    "retyped",
    [
        str.upper,
        lambda names: names.replace("_cov", " Cov").replace("linear/x", "Linear/X (m/s)"),
        lambda names: names.replace("/fix/position_covariance", "position_covariance"),
    ],
)
def test_an_exports_header_may_be_retyped(retyped, tmp_path):
    source = DATA / "messages/pj_fix.csv"
    text = source.with_suffix(".yaml").read_text().replace("v: {", "v: {unit: m/s, ")
    model = model_from_text(text, "pj_fix")
    names, *rows = source.read_text().splitlines(keepends=True)[:30]
    (tmp_path / "a.csv").write_text("".join([names, *rows]))
    (tmp_path / "b.csv").write_text("".join([retyped(names), *rows]))
    clean, other = (Replay(model, tmp_path / name) for name in ("a.csv", "b.csv"))
    assert [*other.widths] == [*clean.widths] and not other.warnings


def test_an_echos_first_row_is_not_lost_in_silence(tmp_path):
    source = DATA / "messages/echo_csv.csv"
    (log := tmp_path / "echo.csv").write_text(f"a warning\n1,0,map,x,0,0\n \n{source.read_text()}")
    replayed = Replay(load_model(source.with_suffix(".yaml")), log)
    assert len(replayed.estimates) == 60 and replayed.drops == {"malformed": 1}
