"""Packets through a stream, and all that came of it."""

from smio_ros.logs.log import Record
from smio_ros.logs.replay import replay
from smio_ros.observer.stepper import Stepper
from smio_ros.timing.drops import Drops
from smio_ros.timing.packet import Packet

START = 1000 * 10**9


def packets(rows, topic_of):
    """One for each topic of each row, on time."""
    for row in rows:
        stamp, topics = START + round(row.time * 1e9), {}
        for side, values in enumerate((row.inputs, row.outputs)):
            for name, value in values.items():
                topics.setdefault(topic_of(name), ({}, {}))[side][name] = value
        yield from (Packet(topic, stamp, stamp, *values) for topic, values in topics.items())


class Run:
    """The estimates' times count from START."""

    def __init__(self, model, sent, **settings):
        sent = sorted(sent, key=lambda packet: packet.arrival)
        self.stepper = Stepper(model, model.settings.overridden(**settings), None)
        self.warnings = {}
        drops = Drops(self.warnings.__setitem__)
        results = replay(self.stepper, map(Record, sent), {p.topic for p in sent}, drops)
        self.estimates = [estimate for estimate, _ in results]
        for estimate in self.estimates:
            estimate.stamp -= START
        self.drops = dict(drops.counts)


def changed(sent, topic, at, **changes):
    stamp = START + round(at * 1e9)
    return [p._replace(**changes) if (p.topic, p.stamp) == (topic, stamp) else p for p in sent]


def numbers(estimates):
    return [(e.time, *e.lower, *e.upper) for e in estimates]
