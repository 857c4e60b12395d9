import hashlib
import shutil
import sqlite3

import pytest
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from benchmarks.cases import replayed
from smio_ros import SmioError
from smio_ros.logs.bags.bag import Bag
from smio_ros.reports.outputs import write_log
from smio_ros.simulation.composer import MessageComposer
from support import assert_sound, example, model_of, recorded, run, simulated

JOINT = example("joint")
ROWS = simulated(JOINT, 400)


def estimates(model, path):
    return [estimate for estimate, _ in replayed(model, path, horizon=0)]


def fingerprint(folder):
    return {f.name: hashlib.sha256(f.read_bytes()).digest() for f in folder.iterdir()}


def watching(topic, field, extra=""):
    return model_of(
        "max_step: 1\nstates: {x: {range: [-1e6, 1e6], next: x, noise: 1e6}}\n"
        f"outputs: {{y: {{value: x, noise: 1, topic: {topic}, field: '{field}'{extra}}}}}"
    )


@pytest.mark.parametrize("name", ["folder", "bare.mcap", "odd ?#%20.db3"])
def test_a_simulated_bag_replays_as_its_rows_do_and_is_left_untouched(name, tmp_path):
    model = example("rover")
    rows = simulated(model, 40)
    write_log(tmp_path / name, model, rows)
    folder = tmp_path / name if name == "folder" else tmp_path
    before = fingerprint(folder)
    results = list(replayed(model, tmp_path / name))
    assert [truth for _, truth in results] == [row.truth for row in rows]
    assert results[-1][0].lower == pytest.approx(run(model, rows)[-1].lower)
    assert fingerprint(folder) == before


def write_with(path, storage, mode):
    composer, writer = MessageComposer(JOINT), Writer(path, version=8, storage_plugin=storage)
    writer.set_compression(mode, CompressionFormat.ZSTD)
    with writer:
        kind = composer.types["/joint_states"]
        connection = writer.add_connection("/joint_states", kind, typestore=composer.builder.store)
        junk = writer.add_connection(
            "/junk", "odd/msg/Type", msgdef="not a definition", rihs01="RIHS01_0"
        )
        for k, row in enumerate(ROWS):
            fields = list(composer.messages(row, stamp := round(row.time * 1e9)))[1][2]
            writer.write(
                connection,
                stamp,
                b"junk" if k == 399 else composer.builder.serialized(kind, fields),
            )
            writer.write(junk, stamp, b"?")


@pytest.mark.parametrize(
    ("storage", "mode"),
    [
        (StoragePlugin.MCAP, CompressionMode.STORAGE),
        (StoragePlugin.MCAP, CompressionMode.FILE),
        (StoragePlugin.SQLITE3, CompressionMode.MESSAGE),
    ],
)
def test_compression_an_unused_topic_and_a_bad_message_do_not_stop_a_replay(
    storage, mode, tmp_path
):
    write_with(tmp_path / "bag", storage, mode)
    assert len(estimates(JOINT, tmp_path / "bag")) == 399


@pytest.mark.parametrize("storage", [StoragePlugin.MCAP, StoragePlugin.SQLITE3])
def test_a_bag_cut_short_by_a_crash_is_read_up_to_the_cut(storage, tmp_path, capsys):
    write_with(tmp_path / "bag", storage, CompressionMode.NONE)
    (tmp_path / "bag" / "metadata.yaml").unlink()
    (file,) = (tmp_path / "bag").iterdir()
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    read = estimates(JOINT, tmp_path / "bag")
    assert 100 < len(read) < 399 and "cut short" in capsys.readouterr().out
    assert_sound(JOINT, read, ROWS)


def test_messages_left_in_a_write_ahead_log_are_read(tmp_path):
    write_log(tmp_path / "live.db3", JOINT, ROWS[:10])
    recorder = sqlite3.connect(tmp_path / "live.db3")
    recorder.executescript(
        "PRAGMA journal_mode = WAL;"
        "INSERT INTO messages SELECT NULL, topic_id, timestamp, data FROM messages;"
    )
    crashed = shutil.copytree(tmp_path, tmp_path / "crashed")
    recorder.close()
    before = fingerprint(crashed)
    assert Bag(str(crashed), print).topics["/joint_states"].messages == 20
    assert fingerprint(crashed) == before


def test_a_wrong_topic_type_or_file_is_explained(tmp_path):
    write_log(tmp_path / "bag", JOINT, ROWS[:3])
    (tmp_path / "text.mcap").write_text("hello")
    (tmp_path / "old.bag").write_bytes(b"#ROSBAG V2.0\n")
    for model, name, words in (
        (
            watching("/imu", "x"),
            "bag",
            r"no topic /imu.*/joint_states \(sensor_msgs/msg/JointState, 3",
        ),
        (
            watching("/joint_states", "x", ", type: sensor_msgs/Imu"),
            "bag",
            "not sensor_msgs/msg/Imu.*position",
        ),
        (example("tanks"), "bag", "inputs.u1: has no topic"),
        (JOINT, "text.mcap", "not a bag"),
        (JOINT, "old.bag", "rosbag reindex"),
        (JOINT, "absent.db3", "cannot read"),
    ):
        with pytest.raises(SmioError, match=words):
            estimates(model, tmp_path / name)


@pytest.mark.parametrize(
    ("bag", "source", "outcome"),
    [
        ("neato_sim_time", ("/odom", "pose.pose.position.x"), 324),
        ("neato_sim_time", ("/cmd_vel", "linear.x"), 16),
        ("neato_sim_time", ("/accel", "x"), "no definition of neato2_interfaces/msg/Accel"),
        ("pressure_frozen_stamps", ("/fluid_pressure", "fluid_pressure"), 1),
        ("pressure_frozen_stamps", ("/fluid_pressure", "fluid_pressure", ", stamp: arrival"), 7),
        ("humble_file_compression", ("/rosout", "level", ", stamp: arrival"), 392),
        ("jazzy_mcap_services", ("/test_topic1", "string_value"), "'string_value' is not a number"),
        ("foxy_cdr_test", ("/test_topic", "float64_value"), "no definition of test_msgs"),
        ("foxy_empty", ("/rosout", "level"), "no message on /rosout"),
    ],
)
def test_each_real_bag_is_read_or_explained(bag, source, outcome, monkeypatch):
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    path = recorded(f"bags/{bag}")
    if isinstance(outcome, int):
        assert len(estimates(watching(*source), path)) == outcome
    else:
        with pytest.raises(SmioError, match=outcome):
            estimates(watching(*source), path)


def test_headerless_commands_join_stamps_in_simulation_time():
    text = watching("/odom", "pose.pose.position.x").text
    model = model_of(
        text.partition("\n")[2]
        + "\ninputs: {u: {range: [-9, 9], topic: /cmd_vel, field: linear.x}}"
    )
    times = [estimate.time for estimate in estimates(model, recorded("bags/neato_sim_time"))]
    assert len(times) > 330 and times == sorted(times) and times[-1] - times[0] < 60


def test_a_type_that_the_bag_lacks_comes_from_an_installed_package(tmp_path, monkeypatch):
    (folder := tmp_path / "share/neato2_interfaces/msg").mkdir(parents=True)
    (folder / "Accel.msg").write_text("float64 x\nfloat64 y\nfloat64 z\n")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert (
        Bag(str(recorded("bags/neato_sim_time")), print)
        .deserializer("/accel")(bytes([0, 1, *[0] * 26]))
        .z
        == 0
    )
