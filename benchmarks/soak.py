"""A long run of the joint, with random loss, delay and NaN: python -m benchmarks.soak [STEPS]

It fails if the truth is ever outside its bounds, if there is a fault, or if memory grows.
"""

import heapq
import itertools
import math
import os
import random
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from smio_ros import load_model
from smio_ros.logs.log import Record, Truth
from smio_ros.logs.replay import replay
from smio_ros.model.loader import model_from_text
from smio_ros.model.types import Model
from smio_ros.observer.stepper import Stepper
from smio_ros.reports.summary import Summary
from smio_ros.simulation.plant import Plant
from smio_ros.timing.drops import Drops
from smio_ros.timing.packet import Packet

STEPS = 1_000_000
_LOST, _NAN, _LATE = 0.02, 0.01, 0.002  # of each topic's messages


def _records(model: Model, steps: int) -> Iterator[Record]:
    """Each signal has its own topic. Most are delayed by less than max_delay, and some by more."""
    rng, order = random.Random(0), itertools.count()
    in_flight: list[tuple[int, int, Packet]] = []
    latest: dict[str, int] = {}  # a transport keeps each topic in order
    for row in itertools.islice(Plant(model), steps):
        stamp = round((1 + row.time) * 1e9)
        yield Record(None, Truth(stamp, row.truth))
        for name, value in (row.inputs | row.outputs).items():
            arrival = latest[name] = max(latest.get(name, 0), stamp + rng.randrange(80_000_000))
            if rng.random() < _LATE:
                arrival += rng.randrange(10**9)
            values = {name: math.nan if rng.random() < _NAN else value}
            sides = (values, {}) if name in row.inputs else ({}, values)
            if rng.random() > _LOST:
                heapq.heappush(
                    in_flight, (arrival, next(order), Packet(name, stamp, arrival, *sides))
                )
        while in_flight and in_flight[0][0] <= stamp:
            yield Record(heapq.heappop(in_flight)[2])


def _resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def soak(steps: int) -> tuple[float, str]:
    """Memory at the end over memory after 10,000 steps, and the two sizes."""
    # The torque changes at every tick, so a value holds for its own tick alone.
    text = load_model("joint").text.replace("unit: N m, topic", "timeout: 0.01, topic")
    model = model_from_text(text.replace("[-50, 50]", "[-1e4, 1e4]"), "soak")
    drops, summary, early = Drops(lambda *_: None), Summary(model), math.nan
    stepper = Stepper(model, model.settings, time.perf_counter)
    topics = [signal.name for signal in model.signals]
    for estimate, truth in replay(stepper, _records(model, steps), topics, drops):
        summary.add(estimate, truth)
        if summary.steps == 10_000:
            early = _resident_megabytes()
        if summary.steps % 100_000 == 0:
            print(f"{summary.steps} steps, {_resident_megabytes():.1f} MB", file=sys.stderr)
    late = _resident_megabytes()
    counts = {cause.label: count for cause, count in drops.counts.items()}
    print("\n".join(summary.lines(counts)), file=sys.stderr)
    if summary.faults or summary.misses or late > 1.05 * early:
        raise SystemExit(f"the soak failed; memory went from {early:.1f} to {late:.1f} MB")
    return late / early, f"{late:.1f} / {early:.1f} MB"


if __name__ == "__main__":
    print("{:.3f}: {}".format(*soak(int(sys.argv[1]) if sys.argv[1:] else STEPS)))
