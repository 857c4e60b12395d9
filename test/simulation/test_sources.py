"""Whole logs whose messages need care, from the file to the estimates."""

import math
import struct
import time

import pytest

from smio_ros import SmioError, load_model
from smio_ros.logs.bags import scanned_mcap
from smio_ros.logs.bags.bag import Bag
from smio_ros.logs.csv_log import CsvOptions
from smio_ros.logs.replay import open_log, replay
from smio_ros.model.loader import model_from_text
from smio_ros.observer.stepper import Stepper
from smio_ros.reports.outputs import write_log
from smio_ros.timing.drops import Cause, Drops
from support import ROOT, assert_sound, example, model_of, recorded, simulated

UNTIDY = ROOT / "test" / "data" / "untidy"
START = 1_800_000_000


class Run:
    def __init__(self, model, path, **settings):
        self.warnings = []
        drops = Drops(lambda _, text: self.warnings.append(text))
        self.log = open_log(str(path), model, CsvOptions(), self.warnings.append)
        stepper = Stepper(model, model.settings.overridden(**settings), time.perf_counter)
        records = self.log.records(drops)
        self.estimates = [each for each, _ in replay(stepper, records, self.log.topics, drops)]
        self.drops = drops.counts

    def holds(self, truth):
        return all(
            each.lower[0] <= truth(each.time - START) <= each.upper[0] and not each.fault
            for each in self.estimates
        )


def untidy(name, *replacements):
    text = (UNTIDY / f"{name}.yaml").read_text()
    for old, new in replacements:
        text = text.replace(old, new)
    return Run(model_from_text(text, name), UNTIDY / name)


def cart(t):
    """Its speed from 0.2 k on is 1 + 0.5 sin(0.8 k)."""
    return sum((1 + 0.5 * math.sin(0.8 * k)) * min(0.2, max(0, t - 0.2 * k)) for k in range(60))


def test_an_orientation_that_the_imu_disowns_is_not_measured():
    run = untidy("covariance_minus_one")
    assert run.holds(lambda _: 1.0) and run.drops == {Cause.NO_ESTIMATE: 40}
    assert len(run.estimates) == 40


def test_a_position_repeated_with_no_fix_is_not_measured():
    run = untidy("no_fix")
    assert run.holds(cart) and run.drops == {Cause.NO_FIX: 39}
    assert run.estimates[-1].upper[0] - run.estimates[-1].lower[0] < 1.2


def test_no_estimate_rests_on_an_index_that_two_publishers_contest():
    run = untidy("split_joint_states")
    assert {(each.lower[0], each.upper[0]) for each in run.estimates} == {(-50, 50)}
    assert run.drops[Cause.AMBIGUOUS_JOINT] == 120
    assert "velocity[finger] or velocity[elbow]" in run.warnings[0]


def test_named_joints_of_two_publishers_give_no_warning_unless_misspelled():
    run = untidy("split_named")
    assert run.holds(cart) and len(run.estimates) == 30 and not run.warnings
    assert untidy("split_named", ("n[elbow]", "n[elbw]")).drops[Cause.MISSING_JOINT] == 60


def test_px4_has_its_stamp_in_a_field_and_its_quaternion_in_an_array():
    run = untidy("px4")
    assert run.holds(lambda t: 1.5 * t) and len(run.estimates) == 100 and not run.warnings
    assert untidy("px4", ('"position[0]"', "q.yaw"), ('"velocity[0]"', "q.roll")).holds(lambda _: 0)
    with pytest.raises(SmioError, match=r"outputs.pos: stamp: .* Give 'stamp_unit'"):
        untidy("px4", ("timestamp_sample", '"velocity[0]"'))


def test_a_row_of_units_changes_nothing(tmp_path):
    head, _, *rows = (UNTIDY / "units_row.csv").read_text().splitlines(True)
    (tmp_path / "plain.csv").write_text("".join([head, *rows]))
    paths = UNTIDY / "units_row.csv", tmp_path / "plain.csv"
    given, plain = ([list(e.lower) for e in Run(example("joint"), p).estimates] for p in paths)
    assert given == plain and len(given) == 40


def test_an_mcap_with_no_message_index_is_read():
    run = Run(example("joint"), UNTIDY / "no_message_index.mcap", horizon=0)
    assert len(run.estimates) == 100 and not run.warnings


def test_an_mcap_with_no_index_is_read_in_order_of_time(tmp_path, monkeypatch):
    def record(kind, body):
        return struct.pack("<BQ", kind, len(body)) + body

    def texts(*parts):
        return b"".join(struct.pack("<I", len(part)) + part for part in parts)

    times = [*range(0, 60, 2), *range(1, 60, 2)]
    (tmp_path / "loose.mcap").write_bytes(
        scanned_mcap.MAGIC
        + record(1, texts(b"ros2", b""))
        + record(3, b"\1\0" + texts(b"std_msgs/msg/Empty", b"ros2msg", b""))
        + record(4, b"\1\0\1\0" + texts(b"/t", b"cdr", b""))
        + b"".join(record(5, struct.pack("<HIQQ", 1, 0, t, t)) for t in times)
        + record(15, bytes(4))
        + record(2, bytes(20))
        + scanned_mcap.MAGIC
    )
    monkeypatch.setattr(scanned_mcap, "_RUN", 200)
    bag = Bag(str(tmp_path / "loose.mcap"), pytest.fail)
    assert [raw.arrival for raw in bag.messages({"/t"})] == sorted(times)


@pytest.mark.parametrize(
    "model",
    [
        example("beacons"),
        example("wheeled"),
        example("wheeled", ("# datum", "datum"), ("{x: 0, y: 0", "{x: 900, y: -70")),
        example("wheeled", ("d: east", "d: east, time_offset: -0.25, valid: status.status > 1")),
        example("joint", ("effort[0]", "effort[b]"), ("n[0]", "n[a]"), ("y[0]", "y[c]")),
    ],
    ids=["beacons", "first fix", "given datum", "offset and condition", "names"],
)
def test_a_simulated_bag_meets_all_that_the_model_asks_of_its_messages(model, tmp_path):
    rows = simulated(model, 30)
    write_log(tmp_path / "bag", model, rows)
    run = Run(model, tmp_path / "bag")
    assert_sound(model, run.estimates, rows)
    assert len(run.estimates) == 30 and not run.warnings
    assert run.estimates[-1].upper[0] - run.estimates[-1].lower[0] < 10
    assert (run.log.datum is not None) == model.uses_datum


def test_a_simulation_that_starts_far_from_its_first_fix_is_explained(tmp_path):
    model = example("wheeled", ("{x: 0, y: 0", "{x: 900, y: 0"))
    with pytest.raises(SmioError, match=r"outputs.east: the first fix is the origin.*900.*'datum'"):
        write_log(tmp_path / "bag", model, simulated(model, 3))


def test_a_px4_message_is_simulated_with_a_stamp_that_counts_from_boot(tmp_path, monkeypatch):
    (folder := tmp_path / "share/px4_msgs/msg").mkdir(parents=True)
    (folder / "Attitude.msg").write_text("uint64 timestamp\nfloat32[4] q\nbool ok\nuint8 flags\n")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    model = model_of("""
period: 0.1
states: {yaw: {wrap: true, next: yaw + dt, noise: 0.001}}
outputs:
  y: {value: yaw, wrap: true, noise: 0.01, topic: /t, type: px4_msgs/Attitude, field: q.yaw,
      stamp: timestamp, time_offset: -7, valid: ok and flags & 4 and not flags & 1}
simulation: {initial: {yaw: 3}}
""")
    write_log(tmp_path / "bag", model, rows := simulated(model, 10))
    run = Run(model, tmp_path / "bag")
    assert_sound(model, run.estimates, rows)
    assert len(run.estimates) == 10 and not run.warnings
    assert all(each.upper[0] - each.lower[0] < 0.021 for each in run.estimates)


def test_the_wheeled_example_reads_the_husky_bag_as_it_is():
    log = open_log(str(recorded("husky.bag")), load_model("wheeled"), CsvOptions(), pytest.fail)
    fixes = [p for p, _ in log.records(Drops(pytest.fail)) if p.topic == "/fix"]
    assert log.datum == pytest.approx((42.375812, -71.1473947, 7.3))
    assert len(fixes) == 989 and fixes[0].outputs == {"east": 0, "north": 0}
    assert max(fix.outputs["north"] for fix in fixes) == pytest.approx(144.5, abs=0.1)
    assert fixes[0].noises["east"] == pytest.approx(4 * 0.9)
