"""One topic on a wrong clock is named and set aside, and one that is merely late is not."""

import math

import pytest

from smio_ros import Status
from smio_ros.observer.stepper import Stepper
from smio_ros.observer.stream import Stream
from smio_ros.timing.drops import Cause, Drops
from smio_ros.timing.packet import Packet
from support import model_of
from support.streams import START, Run

MS = 10**6
CART = model_of(
    """max_step: 0.2
states: {x: {range: [-50, 50], next: x + dt*v, noise: 0.01*dt}}
inputs: {v: {range: [-2, 2]}}
outputs: {pos: {value: x, noise: 0.02}, gps: {value: x, noise: 0.05}}
observer: {horizon: 0}"""
)
BEATS = {"v": 200, "pos": 50, "gps": 250}  # milliseconds
SPEEDS = [1 + 0.5 * math.sin(0.8 * k) for k in range(40)]


def position(time):
    return sum(v * min(0.2, max(0, time - 0.2 * k)) for k, v in enumerate(SPEEDS))


def sent(topic=None, offset=lambda time: 0, late=0, receiver=0):
    """Six seconds, with one topic's stamps moved by `offset` or its arrivals by `late`."""
    for name, beat in BEATS.items():
        for time in range(0, 6000, beat):
            stamp = START + time * MS
            sides = ({name: SPEEDS[time // 200]}, {}), ({}, {name: position(time / 1000)})
            moved, delay = (round(offset(time) * 1e9), late) if name == topic else (0, 0)
            arrival = stamp + receiver + (2 + delay) * MS
            yield Packet(name, stamp + moved, arrival, *sides[name != "v"])


def assert_holds(result):
    for estimate in result.estimates:
        assert not estimate.fault and 0 <= estimate.time < 6
        assert estimate.lower[0] <= position(estimate.time) <= estimate.upper[0] or estimate.status


WAYS = {
    "from the start": lambda offset: lambda time: offset,
    "from the middle": lambda offset: lambda time: offset * (time >= 2000),
    "flapping": lambda offset: lambda time: offset * (time // 500 % 2),
}


@pytest.mark.parametrize("topic", BEATS)
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("offset", [0.33, 7, 10**6, -0.63, -7, -900])
def test_a_wrong_clock_is_named_with_its_offset(topic, way, offset):
    result = Run(CART, sent(topic, WAYS[way](offset)))
    assert_holds(result)
    way = "ahead of" if offset > 0 else "behind"
    assert f"{topic} is stamped {abs(offset):.3f} s {way}" in result.warnings[Cause.WRONG_CLOCK]
    assert all(text.startswith(topic) for text in result.warnings.values())
    last = result.estimates[-1]
    assert last.time > 5.7 and last.upper[0] - last.lower[0] < 0.11


@pytest.mark.parametrize("topic", BEATS)
@pytest.mark.parametrize("offset", [0.5, -0.5, -900])
def test_where_no_topic_is_on_the_receivers_clock_the_most_topics_are_right(topic, offset):
    result = Run(CART, sent(topic, lambda time: offset, receiver=10**18))
    assert all(text.startswith(topic) for text in result.warnings.values())
    assert_holds(result)
    assert Cause.WRONG_CLOCK in result.drops and result.estimates[-1].time > 5.7


@pytest.mark.parametrize("receiver", [0, 10**18])
@pytest.mark.parametrize("topic", BEATS)
def test_a_wrong_clock_that_was_alone_at_first_is_outvoted(topic, receiver):
    every = sent(topic, lambda time: -900, receiver=receiver)
    result = Run(CART, [p for p in every if p.topic == topic or p.stamp > START + 2e9])
    assert result.warnings[Cause.WRONG_CLOCK].startswith(topic)
    result.estimates = [estimate for estimate in result.estimates if estimate.time > 0]
    assert_holds(result)
    assert result.estimates[0].time < 2.7 and result.estimates[-1].time > 5.7


@pytest.mark.parametrize("topic", BEATS)
@pytest.mark.parametrize("receiver", [0, 10**18])
@pytest.mark.parametrize("max_delay", [0, 0.1])
def test_a_topic_that_is_300_ms_late_has_no_wrong_clock(topic, receiver, max_delay):
    result = Run(CART, sent(topic, late=300, receiver=receiver), max_delay=max_delay)
    assert result.drops.keys() <= {Cause.LATE_INPUT} and result.estimates[-1].status == Status.OK


def test_a_topic_that_is_later_still_is_used_once_max_latency_allows_it():
    assert Cause.WRONG_CLOCK in Run(CART, sent("gps", late=800)).drops
    assert Run(CART, sent("gps", late=800), max_latency=1).drops == {}


def test_messages_that_are_held_up_now_and_then_blame_no_clock():
    held_up = [p._replace(arrival=p.arrival + 700 * MS * (p.stamp % 2e9 == 1e9)) for p in sent()]
    assert Run(CART, held_up).drops.keys() == {Cause.LATE, Cause.LATE_INPUT, Cause.SKIPPED_BEAT}


def test_a_clock_that_is_mended_is_believed_again():
    stream = Stream(Stepper(CART, CART.settings, None), BEATS, Drops(lambda *_: None), id)
    aside = {}
    for packet in sorted(sent("gps", lambda time: 5 * (time < 2000)), key=lambda p: p.arrival):
        stream.push(packet)
        aside[(packet.arrival - START) // 10**9] = [*stream.wrong_clocks]
    assert (aside[1], aside[3]) == (["gps"], [])
    assert stream.present(packet.arrival + 10**9) == packet.stamp + 10**9


def test_a_stall_of_the_whole_link_blames_no_clock():
    resumed = START + 4 * 10**9
    stalled = [
        p._replace(arrival=max(p.arrival, resumed * (p.stamp > START + 2e9))) for p in sent()
    ]
    result = Run(CART, stalled)
    assert_holds(result)
    assert result.drops == {} and len(result.estimates) == 120


@pytest.mark.parametrize("rate", [0.2, 5, 50])
def test_playback_at_another_rate_blames_no_clock(rate):
    played = [p._replace(arrival=10**18 + round((p.arrival - START) / rate)) for p in sent()]
    result = Run(CART, played, max_delay=max(0.1, 0.3 / rate))
    assert_holds(result)
    assert result.drops == {} and len(result.estimates) == 120


@pytest.mark.parametrize(("input_beat", "output_beat"), [(1000, 1000), (100, 2000)])
@pytest.mark.parametrize("offset", [-600, 3000, -3000])
def test_a_slow_healthy_topic_is_not_outvoted(input_beat, output_beat, offset):
    inputs = [
        Packet("v", START + (t + offset) * MS, START + (t + 3) * MS, {"v": 1.0}, {})
        for t in range(0, 20_000, input_beat)
    ]
    outputs = [
        Packet("pos", START + t * MS, START + (t + 2) * MS, {}, {"pos": t / 1000})
        for t in range(0, 20_000, output_beat)
    ]
    result = Run(CART, inputs + outputs)
    assert result.warnings[Cause.WRONG_CLOCK].startswith("v is stamped")
    assert len(result.estimates) == len(outputs) and not any(e.fault for e in result.estimates)


def test_a_later_value_under_the_stamp_of_a_nan_is_frozen():
    unknown = Packet("pos", START, START, {}, {"pos": math.nan})
    result = Run(CART, [unknown, unknown._replace(arrival=START + 300 * MS, outputs={"pos": 5})])
    assert Cause.FROZEN_STAMP in result.drops and result.estimates[-1].lower[0] == -50


def test_an_input_that_loses_every_third_message_or_stops_is_not_held():
    times = [t for t in range(0, 8900, 100) if t < 1000 or t % 300 != 200]
    inputs = [Packet("v", START + t * MS, START + t * MS, {"v": 0.0}, {}) for t in times]
    stamps = [START + t * MS for t in range(8950, 13_000, 100)]
    result = Run(CART, inputs + [Packet("pos", t, t, {}, {"pos": 0}) for t in stamps])
    assert next(e for e in result.estimates if e.time > 8.9).inputs == [(-2, 2)]
    assert result.drops[Cause.SKIPPED_BEAT] == 26 + 1
