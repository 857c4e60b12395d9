"""Untidy data cost width, never truth, and every drop is counted."""

import math
import random

import pytest

from smio_ros import Status
from smio_ros.observer.stepper import Stepper
from smio_ros.observer.stream import Stream
from smio_ros.timing.drops import Cause, Drops
from support import assert_sound, example, late_widths, misses, model_of, run, simulated, streams
from support.streams import START, Run, changed, numbers

ROVER = example(
    "rover",
    ("field: twist.linear.x", "field: twist.linear.x, timeout: 0.05"),
    ("field: twist.angular.z", "field: twist.angular.z, timeout: 0.05"),
)
CART = model_of(
    """period: 0.1
states: {x: {range: [-99, 99], initial: [-1, 1], next: x + dt*u, noise: 0.001}}
inputs: {u: {range: [-2, 2]}}
outputs: {y: {value: x, noise: 0.5}}
simulation: {inputs: {u: "sign(2.95 - t)"}}"""
)
TOPICS = {"v": "cmd", "omega": "cmd", "u": "cmd", "fix_x": "fix", "fix_y": "fix"}


def packets(rows, one_topic=False):
    return streams.packets(rows, lambda name: "all" if one_topic else TOPICS.get(name, "sensor"))


def test_disorder_within_the_delay_changes_no_number():
    rows, rng = simulated(ROVER, 60), random.Random(0)
    delayed = [p._replace(arrival=p.arrival + rng.randrange(95_000_000)) for p in packets(rows)]
    result = Run(ROVER, delayed)
    assert numbers(result.estimates) == numbers(run(ROVER, rows)) and result.drops == {}


def test_a_single_topic_steps_at_once():
    emitted = []
    stream = Stream(Stepper(CART, CART.settings, None), ["all"], Drops(print), emitted.append)
    for count, packet in enumerate(packets(simulated(CART, 5), one_topic=True), 1):
        stream.push(packet)
        assert stream.is_ready(packet.arrival)
        stream.step()
        assert len(emitted) == count


@pytest.mark.parametrize("seed", range(4))
def test_random_loss_delay_and_nan(seed):
    rows, rng, sent = simulated(ROVER, 150, seed), random.Random(seed), []
    for packet in packets(rows):
        if rng.random() < 0.05:
            packet = packet._replace(
                inputs=dict.fromkeys(packet.inputs, math.nan),
                outputs=dict.fromkeys(packet.outputs, math.nan),
            )
        delay = rng.choice([0.01] * 15 + [0.15, 0.4, 3]) * bool(sent)
        sent += [packet._replace(arrival=packet.arrival + round(delay * 1e9))] * rng.choice(
            [0, 2, *[1] * 12]
        )
    result = Run(ROVER, sent)
    assert_sound(ROVER, result.estimates, rows)
    assert {Cause.LATE, Cause.LATE_INPUT} <= result.drops.keys()


def test_a_silent_sensor_and_missed_ticks_widen_the_estimate():
    rows = simulated(ROVER, 90)
    kept = [p for p in packets(rows[:40] + rows[45:]) if p.topic != "fix" or p.stamp < START + 5e9]
    result = Run(ROVER, kept)
    assert_sound(ROVER, result.estimates, rows)
    widths = [e.upper[0] - e.lower[0] for e in result.estimates]
    assert len(widths) == 85 and widths[-1] > widths[60] > widths[35]


@pytest.mark.parametrize("lateness", [0.95, 3, 30])
def test_after_a_late_input_no_wrong_bound_is_marked_ok(lateness):
    rows = simulated(CART, 400)
    on_change = [
        p for p in packets(rows) if p.topic != "cmd" or p.stamp in (START, START + 3 * 10**9)
    ]
    on_change = [p for p in on_change if p.topic == "cmd" or p.stamp % 10**9 or p.stamp == START]
    blind = [p._replace(outputs={"y": math.nan}) if p.outputs else p for p in on_change]
    result = Run(CART, changed(blind, "cmd", 3, arrival=START + round((3 + lateness) * 1e9)))
    assert result.drops == {Cause.LATE_INPUT: 1}
    assert misses(CART, result.estimates, rows), "the late input must have mattered"
    after = [e for e in result.estimates if e.time > 3 + lateness]
    assert misses(CART, after, rows) == [] and after[0].status == Status.RECOVERING
    assert (late_widths(after)[0] < 4) == (lateness < 25), "recent steps are taken again"


def test_a_late_input_that_repeats_the_held_value_is_harmless():
    rows = simulated(CART, 25)
    result = Run(CART, changed(packets(rows), "cmd", 1, arrival=START + 1_550_000_000))
    assert_sound(CART, result.estimates, rows)
    assert {e.status for e in result.estimates} == {Status.OK}


@pytest.mark.parametrize("one_topic", [False, True])
@pytest.mark.parametrize(
    ("stamp", "cause"),
    [
        (0, Cause.ZERO_STAMP),
        (START + 10**15, Cause.FUTURE_STAMP),
        (START + 2_900_000_000, Cause.FROZEN_STAMP),
        (5, Cause.LATE_INPUT),
    ],
)
def test_a_changed_input_under_a_bad_stamp_becomes_unknown(stamp, cause, one_topic):
    rows = simulated(CART, 60)
    sent = changed(packets(rows, one_topic), "all" if one_topic else "cmd", 3, stamp=stamp)
    result = Run(CART, sent)
    assert_sound(CART, result.estimates, rows)
    assert result.drops == {cause: 1} and len(result.estimates) == 60 - one_topic


def test_duplicates_change_nothing():
    rows = simulated(CART, 20)
    result = Run(CART, [*packets(rows), *packets(rows)])
    assert numbers(result.estimates) == numbers(run(CART, rows))
    assert result.drops == {Cause.DUPLICATE: 40}


def test_a_sensor_on_another_clock_is_dropped_and_the_rest_go_on():
    rows = simulated(CART, 40)
    sent = [p._replace(stamp=p.stamp + 10**15) if p.outputs else p for p in packets(rows)]
    result = Run(CART, sent)
    assert_sound(CART, result.estimates, rows)
    assert len(result.estimates) == 40
    assert result.drops == {Cause.FUTURE_STAMP: 1, Cause.WRONG_CLOCK: 39}


def test_a_gap_of_hours_is_believed_once_data_go_on():
    sent = list(packets(simulated(CART, 20)))
    sent[20:] = [p._replace(stamp=p.stamp + 36_000 * 10**9) for p in sent[20:]]
    result = Run(CART, sent)
    assert len(result.estimates) == 20 and result.drops == {}
    assert {e.status for e in result.estimates} == {Status.OK}


@pytest.mark.parametrize(("name", "steps"), [("joint", 200), ("joint", 40), ("rover", 60)])
def test_a_looping_bag_restarts_and_keeps_the_learned_model(name, steps):
    model = example(name)
    rows = simulated(model, steps)
    once = list(packets(rows, one_topic=name == "joint"))
    length = round(steps * model.step * 1e9)
    first = Run(model, once)
    result = Run(model, once + [p._replace(arrival=p.arrival + length) for p in once])
    assert_sound(model, result.estimates, rows)
    assert len(result.estimates) == 2 * steps and result.drops == {}
    kept, now = (each.stepper.learner.windows[0].envelope.samples for each in (first, result))
    assert now[: len(kept)] == kept != []


def test_a_message_with_no_header_is_moved_onto_the_stamps_clock():
    rows, wall = simulated(CART, 50), 10**18
    sent = [
        p._replace(stamp=None if p.inputs else p.stamp, arrival=p.arrival + wall)
        for p in packets(rows)
    ]
    assert numbers(Run(CART, sent).estimates) == numbers(run(CART, rows))


def test_a_sensor_faster_than_the_period_gives_one_estimate_per_tick():
    rows = simulated(CART, 50)
    sent = list(packets(rows, one_topic=True))
    result = Run(
        CART, sent + [p._replace(stamp=p.stamp + 10**7, arrival=p.arrival + 10**7) for p in sent]
    )
    assert_sound(CART, result.estimates, rows)
    assert len(result.estimates) == 50 and result.drops == {Cause.DUPLICATE: 50}


def test_hurrying_shedding_and_known_losses_keep_the_truth():
    rows, emitted = simulated(CART, 100), []
    stream = Stream(
        Stepper(CART, CART.settings, None), ["all"], Drops(lambda *_: None), emitted.append
    )
    for k, packet in enumerate(packets(rows, one_topic=True)):
        if k == 35:
            stream.lose(["u"])
        if not 28 <= k < 35:
            stream.push(packet._replace(stamp=packet.stamp - START))
        if k == 80:
            stream.shed(keep=5)
        while not 50 <= k < 80 and stream.is_ready(packet.arrival):
            stream.step(hurried=k > 40)
    assert_sound(CART, emitted, rows)
    assert stream.drops.counts == {Cause.OVERLOAD: 26} and emitted[-1].time == 9.9


def test_a_loss_that_follows_a_message_whose_stamp_is_in_doubt_is_not_forgotten():
    rows, emitted = simulated(CART, 40), []
    stream = Stream(Stepper(CART, CART.settings, None), ["all"], Drops(print), emitted.append)
    for k, packet in enumerate(packets(rows, one_topic=True)):
        if k in (28, 33):
            stream.lose(["u"])
        if k < 3 or k == 28 or k >= 33:
            stream.push(packet._replace(stamp=packet.stamp - START, arrival=10**18, outputs={}))
    stream.finish()
    assert_sound(CART, emitted, rows)
    assert len(emitted) == 11 and not stream.drops.counts
    widths = [e.upper[0] - e.lower[0] for e in emitted]
    assert widths[4] - widths[3] > 1.6, "the five ticks from 2.8 s on are unknown"
