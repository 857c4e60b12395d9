"""Small logs whose times and inputs are untidy, each with its right result."""

import math

import pytest

from smio_ros import Status
from smio_ros.observer.faults.supervisor import Supervisor
from smio_ros.proof.learned.window import Window
from smio_ros.timing.drops import Cause
from support.streams import Replayed


@pytest.mark.parametrize(
    ("name", "steps", "drops"),
    [
        ("held_dt_noise", 102, {}),
        ("static_lapsed", 54, {Cause.SKIPPED_BEAT: 10}),
        ("two_inputs_feedthrough", 4, {}),
        ("zero_stamp_first", 40, {Cause.ZERO_STAMP: 1}),
        ("frozen_after_gap", 15, {Cause.FROZEN_STAMP: 1, Cause.SKIPPED_BEAT: 14}),
        ("lost_bursts", 940, {Cause.SKIPPED_BEAT: 60}),
    ],
)
def test_no_miss_and_no_fault(name, steps, drops):
    result = Replayed(f"untidy/{name}", "joint" if name == "lost_bursts" else None)
    assert result.summary.scored.total() >= steps and result.missed == []
    assert result.summary.statuses == {Status.OK: steps} and result.drops == drops


def test_a_late_older_value_ends_as_if_the_rows_had_come_in_order():
    late, ordered = (Replayed("untidy/late_older_value", in_order=each) for each in (False, True))
    assert repr(late.estimates[-1]) == repr(ordered.estimates[-1]) and late.missed == []


def test_a_second_late_input_keeps_the_recovering_that_the_first_earned():
    result = Replayed("untidy/recovering_lost")
    assert result.missed == [0.6, 0.7]
    assert [e.status for e in result.estimates if 0.7 < e.time < 2] == [Status.RECOVERING] * 12


def test_an_input_250_steps_late_costs_those_steps_once(monkeypatch):
    steps, adds, step, add = [], [], Supervisor.step, Window.add
    monkeypatch.setattr(Supervisor, "step", lambda *given: steps.append(1) or step(*given))
    monkeypatch.setattr(Window, "add", lambda *given: adds.append(1) or add(*given))
    result = Replayed("untidy/retake_cost")
    assert result.missed == [] and result.summary.statuses == {Status.OK: 1000}
    assert 1240 < len(steps) < 1260 and len(adds) <= len(steps)


def cart(time):
    """Its position, so long after the first message arrived."""
    speeds = [1 + 0.5 * math.sin(0.8 * k) for k in range(31)]
    return sum(v * min(0.2, max(0, time - 0.2 * k)) for k, v in enumerate(speeds))


@pytest.mark.parametrize(
    ("name", "steps", "words"),
    [
        ("clock_half_second_ahead", 120, "/gps is stamped 0.492 s ahead"),
        ("input_on_boot_clock", 120, "/cmd_vel is stamped 1799999899.999 s behind"),
        ("input_on_boot_clock_fast", 30, "/cmd_vel is stamped 1799999899.999 s behind"),
    ],
)
def test_a_wrong_clock_is_named_and_the_healthy_topics_go_on(name, steps, words):
    result = Replayed(f"untidy/{name}")
    assert words in result.warnings[Cause.WRONG_CLOCK]
    assert "time_offset" in result.warnings[Cause.WRONG_CLOCK]
    assert not any("/pos" in text for text in result.warnings.values())
    assert len(result.estimates) == steps and result.summary.faults == 0
    for estimate in result.estimates:
        lower, upper = estimate.lower[0], estimate.upper[0]
        assert lower <= cart((estimate.stamp - 18 * 10**17) / 1e9) <= upper < lower + 0.0401
