"""The node over DDS: its latency, and the rates that it keeps up with."""

import itertools
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Vector3Stamped
from sensor_msgs.msg import JointState

from smio_ros import load_model
from smio_ros.logs.bags.bag_log import TRUTH_TOPIC
from smio_ros.messages.stamps import nanoseconds
from smio_ros.model.types import Model
from smio_ros.msg import IntervalEstimate
from smio_ros.ros.messages import converted, fill, message_class
from smio_ros.simulation.composer import MessageComposer
from smio_ros.simulation.plant import Plant

from . import Measure
from .graph import Graph
from .load import DELAYS, LATE_KILOHERTZ, MS, START, kilohertz_data
from .steps import observer_timer

_SECONDS, _LOOK_EVERY = 30, 23
Sent = list[tuple[str, Any]]  # the messages of one step, each with its topic


def _messages(model: Model, count: int) -> Iterator[Sent]:
    composer = MessageComposer(model)
    for row in itertools.islice(Plant(model), count):
        yield [
            (topic, converted(composer.builder.build(kind, fields), message_class(kind)))
            for topic, kind, fields in composer.messages(row, round((1 + row.time) * 1e9))
            if topic != TRUTH_TOPIC
        ]


def latency() -> Measure:
    """The node, the echo and a plain step take turns, each after the same idle pause."""
    step = observer_timer(load_model("joint"))
    times: list[list[float]] = [[], [], []]
    with Graph() as graph:
        graph.smio("node", "joint")
        graph.start(sys.executable, Path(__file__).with_name("echo.py"))
        paths = [
            (
                graph.listen(IntervalEstimate, "/smio/estimate"),
                graph.publisher(JointState, "/joint_states"),
            ),
            (graph.listen(JointState, "/pong"), graph.publisher(JointState, "/ping")),
        ]
        for ((_, message),) in _messages(load_model("joint"), 1600):
            for (replies, publisher), taken in zip(paths, times, strict=False):
                time.sleep(0.002)
                start = time.perf_counter()
                publisher.publish(message)
                graph.wait(replies.__len__)
                taken.append(time.perf_counter() - start)
                replies.clear()
            time.sleep(0.002)
            times[2].append(step())
    node, echo, plain = (1e6 * statistics.median(each[600:]) for each in times)
    label = "latency over DDS, less the step, over an echo node's"
    return label, (node - plain) / echo, f"({node:.0f} - {plain:.0f}) / {echo:.0f} µs"


def _played(name: str, steps: list[Sent], hertz: int, timed: bool) -> tuple[int, int, list[float]]:
    """The steps or messages lost, the steps hurried, and the latency of each if `timed`. Or else
    the age of the newest estimate now and then, which leaves the node more of the machine."""
    sent_at: dict[int, float] = {}
    latencies: list[float] = []

    def note(estimate: Any) -> None:
        latencies.append(time.perf_counter() - sent_at[nanoseconds(estimate.header.stamp)])

    with Graph() as graph:
        graph.smio("node", name)
        # With no subscriber, no estimate is built.
        graph.node.create_subscription(
            IntervalEstimate, "/smio/estimate", note, 100 if timed else 1
        )
        reports: list[Any] = graph.listen(DiagnosticArray, "/diagnostics", 1)
        kinds = {topic: type(message) for step in steps for topic, message in step}
        publishers = {topic: graph.publisher(kind, topic) for topic, kind in kinds.items()}
        start = time.perf_counter()
        for count, step in enumerate(steps):
            while (left := start + count / hertz - time.perf_counter()) > 0:
                graph.spin_once(left) if timed else time.sleep(left)
            if not count % _LOOK_EVERY:
                graph.spin_once(0)
            for topic, message in step:
                sent_at.setdefault(nanoseconds(message.header.stamp), time.perf_counter())
                publishers[topic].publish(message)
        graph.spin_for(2)
    values = {pair.key: pair.value for pair in reports[-1].status[0].values}
    dropped = sum(int(count) for key, count in values.items() if key.startswith("dropped_"))
    return max(dropped, len(sent_at) - int(values["steps"])), int(values["hurried"]), latencies


def _stolen_seconds() -> float:
    """The processor time that a virtual machine's host has kept from it."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def _hurried(what: str, model: str, steps: list[Sent], hertz: int) -> Measure:
    before = _stolen_seconds()
    dropped, hurried, ages = _played(model, steps, hertz, timed=False)
    age, stolen = statistics.median(ages) * 1e3, _stolen_seconds() - before
    detail = f"{dropped} dropped, estimates {age:.0f} ms old, {stolen:.1f} s stolen"
    label = f"% of steps hurried over DDS: {what} for {_SECONDS} s"
    return label, 100 * hurried / len(steps), detail


def rate(name: str, hertz: int) -> Measure:
    steps = list(_messages(load_model(name), hertz * _SECONDS))
    return _hurried(f"the {name} at {hertz} Hz", name, steps, hertz)


def late_readings(which: str) -> Measure:
    packets, _ = kilohertz_data(1000 * _SECONDS, DELAYS[which])
    steps: list[Sent] = [[] for _ in range((packets[-1].arrival - START) // MS + 1)]
    for packet in packets:
        (value,) = (packet.inputs or packet.outputs).values()
        message = fill(Vector3Stamped(), {"vector": {"x": value}}, packet.stamp)
        steps[(packet.arrival - START) // MS].append((packet.topic, message))
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as model:
        print(LATE_KILOHERTZ, file=model, flush=True)
        return _hurried(f"1 kHz with {which} 0.4 s late,", model.name, steps, 1000)


def punctuality(name: str) -> Measure:
    model = load_model(name)
    hertz = round(1 / model.step)
    steps = list(_messages(model, hertz * _SECONDS))
    dropped, hurried, latencies = _played(name, steps, hertz, timed=True)
    label = f"% of estimates within two periods over DDS: {name} at {hertz} Hz for {_SECONDS} s"
    share = 100 * sum(each <= 2 * model.step for each in latencies) / len(steps)
    return label, share, f"{dropped} dropped, {hurried} hurried, slowest {max(latencies):.3f} s"
