"""What late data cost in time, and what a large model costs in memory."""

import math
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path

from smio_ros import Observer
from smio_ros.logs.log import Record
from smio_ros.logs.replay import replay
from smio_ros.model.loader import model_from_text
from smio_ros.model.types import Model
from smio_ros.observer.stepper import Stepper
from smio_ros.timing.drops import Drops
from smio_ros.timing.packet import Packet

from . import Measure

LATE_KILOHERTZ = """format: 1
period: 0.001
states:
  p: {range: [-10, 10], next: p + dt*v + dt**2/2*a, noise: 1.0e-7}
  v: {range: [-10, 10], next: v + dt*a, noise: 1.0e-5}
inputs:
  a: {range: [-5, 5], topic: /a, field: vector.x}
outputs:
  y: {value: p, noise: 0.001, topic: /y, field: vector.x}
"""
START, MS = 1000 * 10**9, 10**6
Delay = Callable[[str, int], int]  # of a topic's message, by its number; in milliseconds
DELAYS: dict[str, Delay] = {
    "every reading": lambda topic, _: 400 * (topic == "/y"),
    "one reading in twenty": lambda topic, k: 400 * (topic == "/y" and k % 20 == 0),
}


def kilohertz_data(count: int, delay: Delay) -> tuple[list[Packet], list[tuple[float, float]]]:
    """Its messages in the order of their coming, and the true p and v at each step."""
    packets, truth, p, v = [], [], 0.0, -0.5
    for k in range(count):
        a, y, stamp = math.sin(k / 500), p + 0.00099 * math.sin(k * k), START + k * MS
        packets.append(Packet("/a", stamp, stamp + delay("/a", k) * MS, {"a": a}, {}))
        packets.append(Packet("/y", stamp, stamp + delay("/y", k) * MS, {}, {"y": y}))
        truth.append((p, v))
        p, v = p + 0.001 * v + 0.001**2 / 2 * a, v + 0.001 * a
    return sorted(packets, key=lambda packet: packet.arrival), truth


def _cpu_seconds(delay: Delay) -> float:
    model, (packets, _) = model_from_text(LATE_KILOHERTZ, "late"), kilohertz_data(5000, delay)
    stepper, start = Stepper(model, model.settings, time.perf_counter), time.process_time()
    for _ in replay(stepper, map(Record, packets), ("/a", "/y"), Drops(lambda *_: None)):
        pass
    return time.process_time() - start


def ring(states: int) -> Model:
    """Each state follows the next, and only the first is measured."""
    lines = [
        f"  x{n}: {{range: [-10, 10], next: 0.9*x{n} + 0.05*x{(n + 1) % states}, noise: 0.001}}"
        for n in range(states)
    ]
    output = "outputs: {y: {value: x0, noise: 0.01}}"
    return model_from_text("\n".join(["format: 1\nperiod: 0.001\nstates:", *lines, output]), "ring")


def _megabytes_and_seconds(states: int, steps: int, read_every: int) -> tuple[float, float]:
    """This process's peak memory, and the time of a step in the second half."""
    observer, times = Observer(ring(states)), []
    for k in range(steps):
        observer.step(k / 1000, outputs={} if k % read_every else {"y": 0.0})
        times.append(time.perf_counter())
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    return peak, statistics.fmean(b - a for a, b in pairwise(times[steps // 2 :]))


def measures() -> Iterator[Measure]:
    for label, delay in DELAYS.items():
        pairs = [(_cpu_seconds(delay), _cpu_seconds(lambda *_: 0)) for _ in range(3)]
        late, punctual = map(sum, zip(*pairs, strict=True))
        what = f"processor time at 1 kHz with {label} 0.4 s late, over that with none late"
        yield what, late / punctual, f"{late:.1f} / {punctual:.1f} s"
    for run in ((60, 2200, 1000), (200, 300, 1000), (60, 300, 1), (200, 40, 1)):
        found = subprocess.check_output([sys.executable, "-m", __name__, *map(str, run)])
        (megabytes, seconds), (states, steps, read_every) = map(float, found.split()), run
        read = "once a second" if read_every > 1 else "at every step"
        what = f"peak memory in MB: {states} states, read {read}, for {steps:,} steps"
        yield what, round(megabytes), f"{seconds * 1e3:.1f} ms for a step"


if __name__ == "__main__":
    print(*_megabytes_and_seconds(*map(int, sys.argv[1:])))
