"""Packets through a stream, and all that came of it."""

import itertools
import random

from smio_ros import load_model
from smio_ros.logs.csv_log import CsvOptions
from smio_ros.logs.log import Record
from smio_ros.logs.replay import open_log, replay
from smio_ros.observer.stepper import Stepper
from smio_ros.observer.stream import Stream
from smio_ros.reports.summary import Summary
from smio_ros.timing.drops import Drops
from smio_ros.timing.packet import Packet

from . import ROOT

START = 1000 * 10**9


def packets(rows, topic_of):
    """One for each topic of each row, on time."""
    for row in rows:
        stamp, topics = START + round(row.time * 1e9), {}
        for side, values in enumerate((row.inputs, row.outputs)):
            for name, value in values.items():
                topics.setdefault(topic_of(name), ({}, {}))[side][name] = value
        yield from (Packet(topic, stamp, stamp, *values) for topic, values in topics.items())


def ticking():
    """A clock that moves on each time that it is read."""
    return itertools.count().__next__


def as_in_a_busy_node(monkeypatch):
    """Streams go back in short, uneven pieces, and between messages too."""
    push, step, rng = Stream.push, Stream.step, random.Random(0)

    def push_and_idle(stream, packet):
        push(stream, packet)
        stream.stepper.use_late_data(rng.choice([0, 0, 2, 5]))

    monkeypatch.setattr(Stream, "push", push_and_idle)
    monkeypatch.setattr(Stream, "step", lambda stream: step(stream, patience=rng.choice([0, 5])))


class Run:
    """The estimates' times count from START."""

    def __init__(self, model, sent, is_table=False, **settings):
        sent = sorted(sent, key=lambda packet: packet.arrival)
        topics = () if is_table else {packet.topic for packet in sent}
        sent = [packet._replace(topic="log", arrival=0) if is_table else packet for packet in sent]
        self.stepper = Stepper(model, model.settings.overridden(**settings), ticking())
        self.warnings = {}
        drops = Drops(self.warnings.__setitem__)
        results = replay(self.stepper, map(Record, sent), topics, drops)
        self.estimates = [estimate for estimate, _ in results]
        for estimate in self.estimates:
            estimate.stamp -= START
        self.drops = dict(drops.counts)


class Replayed:
    """One of the logs in test/data."""

    def __init__(self, name, model=None, in_order=False):
        path = ROOT / "test" / "data" / name
        model = load_model(model or f"{path}.yaml")
        path = path if path.is_dir() else f"{path}.csv"
        log, self.warnings = open_log(str(path), model, CsvOptions(), print), {}
        drops, self.summary = Drops(self.warnings.setdefault), Summary(model)
        records = list(log.records(drops))
        records.sort(key=lambda record: in_order and record.packet.stamp)
        scored = list(replay(Stepper(model, model.settings, None), records, log.topics, drops))
        for estimate, truth in scored:
            self.summary.add(estimate, truth)
        self.estimates, self.drops = [estimate for estimate, _ in scored], dict(drops.counts)
        self.missed = [e.time for e, truth in scored if self.summary.missed(e, truth)]


def under_load(monkeypatch, model, rows, delay, **settings):
    """A run whose outputs come `delay()` seconds late, with as little time and memory for going
    back and for solving as a large model at a high rate has."""
    for name, value in {
        "observer.stepper._MOST_SAVED": 6,
        "observer.history._MOST_BYTES": 10**6,
        "policy.spacing._COST_OF_A_TURN": 100,
        "policy.spacing._COST_IN_A_SECOND": 0,
    }.items():
        monkeypatch.setattr(f"smio_ros.{name}", value)
    sent = packets(rows, lambda name: "in" if name in rows[0].inputs else "out")
    sent = [p._replace(arrival=p.arrival + round(1e9 * delay()) * bool(p.outputs)) for p in sent]
    return Run(model, sent, max_delay=0, max_latency=3, **settings)


def changed(sent, topic, at, **changes):
    stamp = START + round(at * 1e9)
    return [p._replace(**changes) if (p.topic, p.stamp) == (topic, stamp) else p for p in sent]


def numbers(estimates):
    return [(e.time, *e.lower, *e.upper) for e in estimates]
