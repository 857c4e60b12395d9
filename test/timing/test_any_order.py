"""Any order of the same messages ends with the same data for each step, and with the truth.

SMIO_STREAMS sets how many streams are drawn.
"""

import os

import pytest

from smio_ros.observer.estimate import Estimate
from smio_ros.observer.stepper import Stepper
from smio_ros.observer.stream import Stream
from smio_ros.proof.choices import never
from smio_ros.timing.drops import Drops
from support.random_streams import START, Scenario

STREAMS, BATCHES = int(os.environ.get("SMIO_STREAMS", 200)), 4


def observed(scenario, in_order):
    """For each step as it was last taken: its data and its estimate. And the stepper."""
    model = scenario.model
    cheap = {"horizon": 0, "learning": False} if in_order else {}  # only its data are compared
    stepper = Stepper(model, model.settings.overridden(**scenario.settings, **cheap), None)
    taken, step = {}, stepper.parts.step

    def recorded_step(stamp, steps, has_time):
        findings = step(stamp, steps, never if in_order else has_time)
        taken[scenario.place(stamp - START)] = steps, Estimate(stepper.system, stamp, findings, {})
        return findings

    stepper.parts.step = recorded_step
    topics = () if scenario.is_table else {signal.name for signal in model.signals}
    stream = Stream(stepper, topics, Drops(lambda *_: None), lambda _: None)
    packets = [
        (event.fate, packet._replace(arrival=START + event.time) if in_order else packet)
        for event, packet in scenario.packets
    ]
    for fate, packet in sorted(packets, key=lambda each: each[1].arrival):
        if fate == "reported":
            stream.lose(packet.inputs)
            continue
        if scenario.is_table:
            packet = packet._replace(topic="log.csv", arrival=0)
        stream.push(packet)
        while stream.is_ready(packet.arrival):
            stream.step()
    stream.finish()
    return taken, stepper


def check(seed):
    scenario = Scenario(seed)
    taken, stepper = observed(scenario, in_order=False)
    assert max(taken) == max(scenario.truth)
    for place, (_, estimate) in taken.items():
        x, inputs = scenario.truth[place]
        assert not estimate.fault and estimate.lower[0] <= x <= estimate.upper[0], place
        if scenario.kind.unknown:
            lower, upper = estimate.lower[1], estimate.upper[1]
            assert any(lower <= scenario.kind.h(u) <= upper for u in inputs), place
    for envelope in stepper.learner.envelopes().values():
        for u in (-0.9, 0.0, 0.9):
            lower, upper = envelope.bounds(u=u)
            assert lower <= scenario.kind.h(u) <= upper
    if scenario.is_comparable:
        ordered, _ = observed(scenario, in_order=True)
        assert {p: steps for p, (steps, _) in taken.items()} == {
            p: steps for p, (steps, _) in ordered.items()
        }


@pytest.mark.parametrize("seed", [7272, 11989, 19248])
def test_a_misdated_value_may_share_a_tick_with_the_next(seed):
    check(seed)


@pytest.mark.parametrize("batch", range(BATCHES))
def test_any_order_ends_with_the_same_data_and_the_truth(batch):
    for seed in range(batch, STREAMS, BATCHES):
        try:
            check(seed)
        except AssertionError as error:
            raise AssertionError(f"seed {seed}") from error
