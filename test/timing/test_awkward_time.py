"""Awkward beats, gaps and clocks, each with its right result. Then others of the same kinds."""

import math
import random
from itertools import accumulate, pairwise

import numpy as np
import pytest

from smio_ros import Observer, Status, load_model
from smio_ros.cli.main import main
from smio_ros.timing.drops import Cause
from smio_ros.timing.packet import Packet
from support import ROOT, late_widths, model_of
from support.streams import START, Replayed, Run

AWKWARD, MS = ROOT / "test" / "data" / "awkward", 10**6


@pytest.mark.parametrize(
    ("name", "drops", "width"),
    [
        ("lost_input", {Cause.SKIPPED_BEAT: 50}, 0.042),
        ("jitter_loss", {Cause.SKIPPED_BEAT: 157}, 0.0021),
        ("first_loss", {Cause.SKIPPED_BEAT: 9}, 0.031),
        ("fast_topic", {Cause.DUPLICATE: 1799}, 0.00021),
        ("bursts", {}, 0.046),
        ("on_change", {}, 0.046),
        ("slower", {Cause.SKIPPED_BEAT: 10}, 0.046),
    ],
)
def test_no_miss_no_fault_and_no_needless_width(name, drops, width):
    result = Replayed(f"awkward/{name}")
    assert result.summary.scored.total() >= len(result.estimates) and result.missed == []
    assert {e.status for e in result.estimates} == {Status.OK} and result.drops == drops
    assert late_widths(result.estimates)[0] < width


def test_a_prediction_has_as_many_steps_as_the_data_would_give_it(capsys):
    paths = [str(AWKWARD / f"predict_steps.{kind}") for kind in ("yaml", "csv")]
    assert main(["replay", *paths, "--predict", "0.5"]) == 0
    assert "predictions that miss: 0 of 16 " in capsys.readouterr().out


def test_a_prediction_covers_an_input_that_switches_in_time_with_a_spring():
    observer = Observer(load_model(AWKWARD / "spring.yaml"))
    observer.step(0, {"a": 0})
    reach = 10 / 12 * np.abs(np.sin(12 * np.linspace(0, 2, 10**5))).mean() * 2
    assert 1.069 < reach <= observer.predict(2).upper[0] < 1.5 * reach


def bounds_by_time(result):
    first = result.estimates[0].stamp
    return [((e.stamp - first) / 1e9, e.lower[0], e.upper[0]) for e in result.estimates]


def test_a_stall_does_not_move_the_clock_that_dates_an_input_with_no_header():
    result = Replayed("awkward/stall")
    bounds = bounds_by_time(result)
    assert all(a[0] < b[0] for a, b in pairwise(bounds)) and result.drops == {Cause.LATE: 32}
    assert all(lower <= min(time, 10 - time) <= upper for time, lower, upper in bounds)
    assert {e.status for e in result.estimates} == {Status.OK}


def test_steps_that_wait_allow_for_an_input_under_a_useless_stamp():
    result = Replayed("awkward/misdated_input")
    assert all(a <= max(0, time - 3) <= b for time, a, b in bounds_by_time(result))
    assert result.drops == {Cause.FUTURE_STAMP: 1} and result.summary.faults == 0


def test_a_topic_that_lags_once_is_used_again_when_it_has_caught_up():
    result = Replayed("awkward/hiccup")
    assert result.drops == {Cause.LATE: 21} and late_widths(result.estimates)[0] < 0.05


def cart(step="max_step: 0.1", sent="auto", noise="0.001*dt", start=", initial: 0"):
    return model_of(
        f"{step}\nstates: {{x: {{range: [-99, 99]{start}, next: x + dt*u, noise: {noise}}}}}\n"
        f"inputs: {{u: {{range: [-1, 1], sent: {sent}}}}}\n"
        "outputs: {y: {value: x, noise: 0.001}}\nobserver: {horizon: 0}"
    )


def message(name, time, value, delay=0):
    sides = ({name: value}, {}) if name == "u" else ({}, {name: value})
    return Packet(name, START + round(time * MS), START + round((time + delay) * MS), *sides)


def holds(estimates, position):
    return all(e.lower[0] <= position(e.time) <= e.upper[0] and not e.fault for e in estimates)


@pytest.mark.parametrize("is_table", [False, True])
def test_a_lost_message_may_have_been_due_earlier_than_any_gap_so_far(is_table):
    def position(time):
        return min(max(0, time - 1.03), 0.17)

    sent = [message("u", time, 0.0) for time in range(0, 2000, 100) if time != 1100]
    times = range(0, 2000, 10) if is_table else (0, 1110, 1150, 1500)  # live, it must be overdue
    sent += [message("y", time, position(time / 1000)) for time in times]
    result = Run(cart(sent="steadily"), sent, is_table=is_table)
    assert holds(result.estimates, position) and result.drops == {Cause.SKIPPED_BEAT: 1}


@pytest.mark.parametrize("step", ["max_step: 0.1", "period: 0.02"])
@pytest.mark.parametrize(("is_table", "delay"), [(False, 310), (False, 700), (True, 810)])
def test_initial_holds_at_the_very_first_message_though_it_comes_late(step, is_table, delay):
    model = model_of(
        f"{step}\nstates: {{x: {{range: [-9, 9], initial: 0, next: x + dt*(u + d)}}}}\n"
        "inputs: {u: {range: [-1, 1]}}\noutputs: {y: {value: x, noise: 0.03}}\n"
        "unknowns: {d: {kind: static, range: [-1, 1], lipschitz: {x: 0.01}}}\n"
        "observer: {horizon: 10, max_delay: 0}"
    )
    sent = [
        message("u", time, 1.0, delay * (time == 0))._replace(outputs={"y": time / 1000})
        for time in range(0, 3000, 20)
    ]
    shift = START * is_table  # so that a table starts at 0
    result = Run(model, [p._replace(stamp=p.stamp - shift) for p in sent], is_table=is_table)
    times = [e.time + shift / 1e9 for e in result.estimates]
    later = [(t, e) for t, e in zip(times, result.estimates, strict=True) if t > delay / 1000]
    assert later[0][1].status == Status.RECOVERING and later[-1][1].status == Status.OK
    assert all(e.lower[0] <= t <= e.upper[0] and not e.fault for t, e in later)
    samples = result.stepper.learner.envelopes()["d"].samples
    assert samples and all(each.value[0] <= 0 <= each.value[1] for each in samples)


def test_losses_right_after_the_first_message_are_found_when_a_beat_shows_by_itself():
    sent = [message("u", time, 0.0) for time in (0, *range(100, 300, 10))]
    result = Run(cart(), sent)
    assert holds(result.estimates[7:], lambda _: 0.09) and result.drops == {Cause.SKIPPED_BEAT: 9}


@pytest.mark.parametrize(
    ("gaps", "most_skipped"),
    [
        ([1, 199] * 40, 0),
        ([1, 1, 1, 1, 196] * 20, 0),
        (([1] * 11 + [189]) * 20, 400),  # until the pause has come twice
        ([100] * 30 + [20] * 200, 0),
        ([20] * 50 + [60] * 60, 20),
        ([random.Random(k).expovariate(0.02) for k in range(200)], 0),
    ],
)
def test_an_input_that_loses_nothing_is_held_in_the_end(gaps, most_skipped):
    times = [0, *accumulate(gaps)]
    sent = [message("u", time, 0.0) for time in times] + [message("y", times[-1] / 2, 0.0)]
    result = Run(cart(), sent)
    assert result.drops.get(Cause.SKIPPED_BEAT, 0) <= most_skipped
    assert result.estimates[-1].upper[0] < 0.01


def test_a_gap_in_a_sensor_has_as_many_steps_as_its_pace_would_give_it():
    model = load_model(AWKWARD / "predict_steps.yaml")
    times = [time for time in range(0, 3000, 10) if time < 200 or time % 170 > 40]
    result = Run(model, [message("y", time, 0.0009 * time) for time in times])
    assert holds(result.estimates, lambda time: 0.9 * time)


@pytest.mark.parametrize(("noise", "is_bounded"), [("0.001*dt", True), ("1e-6", False)])
def test_fast_data_shorten_the_look_ahead_only_if_each_step_has_its_own_noise(noise, is_bounded):
    observer = Observer(cart(noise=noise))
    for k in range(10):
        observer.step(k / 1000, {"u": 0})
    assert (observer.predict(3).upper[0] < 4) == is_bounded


def test_a_fast_topic_gives_its_reading_at_the_tick_or_none():
    def position(time):
        return abs(time % 0.074 - 0.037) - 0.037

    sent = [message("u", time, -1.0 if time % 74 < 37 else 1.0) for time in range(400)]
    sent += [message("y", time, position(time / 1000)) for time in range(400) if time % 70]
    for max_delay in (0, 0.1):
        estimates = Run(cart("period: 0.01", noise=1e-9), sent, max_delay=max_delay).estimates
        assert holds(estimates, position) and len(estimates) == 41
        assert [e.time for e in estimates[1:40] if not e.measured] == [0.07, 0.14, 0.21, 0.28, 0.35]


@pytest.mark.parametrize("receiver", [0, 10**18])
@pytest.mark.parametrize(("length", "pace"), [(800, 0.5), (3000, 0), (6000, 0.5)])
def test_no_stall_looks_like_a_clock(length, pace, receiver):
    def position(time):
        return min(time, 10 - time)

    sent = [
        message("u", t, 1.0 - 2 * (t >= 5000))._replace(stamp=None) for t in range(0, 20_000, 100)
    ]
    for time in range(0, 20_000, 50):
        delay = max(0, length - (time - 4000) * (1 - pace)) * (time >= 4000)
        sent.append(message("y", time, position(time / 1000), delay))
    result = Run(cart(), [p._replace(arrival=p.arrival + receiver) for p in sent])
    assert holds(result.estimates, position) and result.drops.keys() == {Cause.LATE}
    assert all(a.time < b.time for a, b in pairwise(result.estimates))


def test_an_input_with_no_header_keeps_up_with_a_slow_simulation():
    sent = [message("y", time, 0.0, delay=time) for time in range(0, 8000, 20)]  # at half speed
    sent += [message("u", t, 0.0, delay=t)._replace(stamp=None) for t in range(1007, 8000, 100)]
    result = Run(cart(), [p._replace(arrival=p.arrival + 10**18) for p in sent])
    times = [e.time for e in result.estimates if not e.measured]
    assert np.allclose(times, np.arange(1.007, 8, 0.1), atol=0.05) and not result.drops


WHEEL = model_of(
    """period: 0.1
states: {x: {range: [-99, 99], initial: 0, next: x + dt*v}}
inputs:
  v: {range: [-2, 2], noise: 0.05*abs(v), sent: on_change}
  w: {range: [-2, 2], noise: 0.1*abs(v), sent: on_change}
outputs: {y: {value: x, noise: 0.001 + 0.1*abs(v)}}"""
)


def test_a_noise_that_uses_inputs_is_taken_over_those_of_its_own_step():
    observer = Observer(WHEEL)
    assert np.abs(observer.step(0, {"v": 0, "w": 0}).inputs).max() < 1e-8
    moving = observer.step(1, {"v": 1, "w": 0}, {"y": 0.1})
    (low, high), (_, slip) = moving.inputs
    assert 0.94 < low <= 1 / 1.05 and 1 / 0.95 <= high < 1.06 and 0.1 / 0.95 <= slip < 0.106
    assert moving.status == Status.OK and moving.upper[0] < 1e-8
    parked = observer.step(1.1, {"v": 0}, {"y": 0.1})
    assert (parked.lower[0], parked.upper[0]) == pytest.approx((0.099, 0.101))
    assert parked.inputs[1][1] == slip, "it is held with its own noise"
    assert observer.step(1.2, {"v": math.nan}, {"y": 0.3}).status == Status.OK


def test_a_late_input_revises_the_noises_that_use_it():
    def sent(delay):
        def packet(time, late, **inputs):
            return message("u", time, 0, late)._replace(inputs=inputs, topic=min(inputs))

        yield from (packet(0, 0, v=0.0), packet(500, delay, v=1.0), packet(700, delay, v=1.0))
        yield from (packet(time, 0, w=0.0) for time in (0, 500))
        for time in range(0, 1500, 100):
            yield message("y", time, max(0, time / 1000 - 0.5) + 0.09 * (time >= 500))

    punctual, late = (Run(WHEEL, sent(delay), max_delay=0.05) for delay in (0, 350))
    assert late.estimates[-1].inputs == punctual.estimates[-1].inputs
    assert repr(late.estimates[-1]).replace("recovering", "ok") == repr(punctual.estimates[-1])
    assert late.drops == {Cause.LATE_INPUT: 1}, "the second value is the one that was held"
