"""Untidy streams from a plant in continuous time cost width, never truth.

SMIO_STREAMS sets how many are drawn.
"""

import os
from itertools import pairwise

import pytest

from smio_ros import Status
from smio_ros.observer.estimate import Estimate
from smio_ros.observer.stepper import Stepper
from smio_ros.observer.stream import Stream
from smio_ros.proof.choices import never
from smio_ros.timing.drops import Drops
from support.random_streams import MS, PERIOD, SECOND, START, Scenario
from support.streams import as_in_a_busy_node, ticking

STREAMS, BATCHES = int(os.environ.get("SMIO_STREAMS", 48)), 4


class Observed:
    """`taken` has each step's data and estimate as it was last taken. `published` and `predicted`
    have each estimate with the time of the last step and the receiver's time then."""

    def __init__(self, scenario, in_order=False):
        model, self.taken, self.published, self.predicted = scenario.model, {}, [], []
        cheap = {"horizon": 0, "learning": False} if in_order else {}  # only its data are compared
        stepper = Stepper(model, model.settings.overridden(**scenario.settings | cheap), ticking())
        self.learner, step, now = stepper.learner, stepper.parts.step, 0

        def recorded_step(stamp, steps, has_time):
            findings = step(stamp, steps, never if in_order else has_time)
            estimate = Estimate(stepper.system, stamp, findings, {})
            self.taken[time_of(scenario, estimate)] = steps, estimate
            return findings

        def publish(estimate):
            time = time_of(scenario, estimate)
            self.published.append((estimate, time, now))
            if len(self.published) % 100 == 40 and not in_order:
                self.predicted.append((stepper.predict(START + time + 10 * PERIOD), time, now))

        stepper.parts.step = recorded_step
        stream = Stream(stepper, () if scenario.is_table else "uy", Drops(lambda *_: None), publish)
        sent = scenario.sent
        if in_order:
            sent = [(t, f, p._replace(arrival=START + t)) for t, f, p in sorted(sent, key=by_time)]
        for _, fate, packet in sent:
            now = packet.arrival
            if fate == "reported":
                stream.lose(packet.inputs)
            elif fate != "lost":
                packet = packet._replace(topic="log", arrival=0) if scenario.is_table else packet
                stream.push(packet)
                while stream.is_ready(packet.arrival):
                    stream.step()
        stream.finish()


def by_time(sent):
    return sent.time


def time_of(scenario, estimate):
    time = estimate.stamp - START
    return (time + PERIOD // 2) // PERIOD * PERIOD if scenario.kind.fixed else time


def holds(scenario, estimate):
    time = time_of(scenario, estimate)
    truth = scenario.plant.at(time)
    bounds = zip(estimate.names, estimate.lower, estimate.upper, strict=True)
    return not estimate.fault and all(a - 1e-9 <= truth[n] <= b + 1e-9 for n, a, b in bounds)


def blind_spots(scenario):
    """Where a command was missing and nothing could show it: from its time, until an arrival."""
    commands = sorted((each for each in scenario.sent if each.packet.inputs), key=by_time)
    came = [each for each in commands if each.fate != "lost"]
    gaps = [b.time - a.time for a, b in pairwise(commands)]
    for index, (time, fate, packet) in enumerate(commands):
        if fate != "lost" and packet.arrival == START + scenario.receiver + time:
            continue
        later = [each.packet.arrival for each in came if each.time > time]
        is_new = index < 20 or scenario.pattern == "new rate" or scenario.trouble == "bad stamp"
        is_early = index and gaps[index - 1] < min(gaps[max(0, index - 9) : index - 1], default=0)
        if fate != "lost" and (is_new or is_early or not scenario.has_beat):
            yield time, packet.arrival
        elif fate == "lost" and index < 10:  # until the beat shows
            yield time, max(later[:6])
        elif fate == "lost" and is_early and (not scenario.is_table or scenario.trouble != "none"):
            yield time, later[0]


def faults_of(seed):
    """What went wrong with one stream."""
    scenario = Scenario(seed)
    run, spots = Observed(scenario), [*blind_spots(scenario)]

    def is_wrong(estimate, time, now):
        is_excused = any(since <= time + MS and now <= until for since, until in spots)
        if scenario.trouble == "late start":
            is_excused |= now <= next(s.packet.arrival for s in scenario.sent if s.time == 0)
        is_trusted = estimate.status != Status.RECOVERING
        return is_trusted and not is_excused and not holds(scenario, estimate)

    if not all(holds(scenario, estimate) for _, estimate in run.taken.values()):
        yield "a step is wrong in the end"
    if any(is_wrong(*each) for each in run.published):
        yield "a published estimate is wrong"
    if any(is_wrong(*each) for each in run.predicted):
        yield "a prediction is wrong"
    if any(a[1] > b[1] for a, b in pairwise(run.published)):
        yield "time runs back"
    for envelope in run.learner.envelopes().values():
        for u in (-0.98, 0.0, 0.49, 0.98):
            lower, upper = envelope.bounds(u=u)
            if not lower <= scenario.kind.h(u) <= upper:
                yield "a learned sample is wrong"
    last = [run.taken[time] for time in sorted(run.taken) if time > scenario.end - SECOND]
    if not any(steps[-1].readings for steps, _ in last):
        yield "the sensor is locked out"
    is_whole = not (scenario.loses or scenario.kind.timeout) and scenario.trouble == "none"
    is_blind = sum(steps[-1].inputs == [(-1, 1)] for steps, _ in last) > len(last) / 2
    if is_whole and is_blind and scenario.pattern != "on change":
        yield "an input is doubted for nothing"
    if scenario.trouble == "disorder":
        ordered = Observed(scenario, in_order=True).taken
        if {t: each[0] for t, each in run.taken.items()} != {t: e[0] for t, e in ordered.items()}:
            yield "the order matters"


@pytest.mark.parametrize("batch", range(BATCHES))
@pytest.mark.parametrize("is_starved", [False, True])
def test_the_truth_is_kept_and_any_order_ends_with_the_same_data(batch, is_starved, monkeypatch):
    if is_starved:  # as at a far higher rate, with a far larger model
        monkeypatch.setattr("smio_ros.observer.stepper._MOST_SAVED", batch)
        monkeypatch.setattr("smio_ros.observer.stepper._SHALLOW", batch)
        monkeypatch.setattr("smio_ros.observer.history._MOST_BYTES", 10**5 * 3**batch)
        if batch % 2:
            as_in_a_busy_node(monkeypatch)
    found = {seed: {*faults_of(seed)} for seed in range(batch, STREAMS, BATCHES)}
    assert {seed: faults for seed, faults in found.items() if faults} == {}
