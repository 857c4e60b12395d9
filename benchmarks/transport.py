"""The node over DDS: its latency, and the rates that it keeps up with."""

import itertools
import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import JointState

from smio_ros import load_model
from smio_ros.msg import IntervalEstimate
from smio_ros.ros.messages import fill
from smio_ros.simulation.plant import Plant

from . import Measure
from .graph import Graph
from .steps import observer_timer

_SECONDS = 30


def _messages(name: str, count: int) -> Iterator[JointState]:
    """Each signal of the model reads one joint's position, velocity or effort."""
    model = load_model(name)
    places = {signal.name: signal.source.field[:-1].split("[") for signal in model.signals}
    joints = list(dict.fromkeys(joint for _, joint in places.values()))
    for now, inputs, outputs, _ in itertools.islice(Plant(model), count):
        values = {tuple(places[name]): value for name, value in (inputs | outputs).items()}
        fields = {
            field: [values[field, joint] for joint in joints]
            for field in ("position", "velocity", "effort")
        }
        yield fill(JointState(name=joints), fields, round((1 + now) * 1e9))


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
        for message in _messages("joint", 1600):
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


def rate(name: str, hertz: int) -> Measure:
    messages = list(_messages(name, hertz * _SECONDS))
    with Graph() as graph:
        graph.smio("node", name)
        graph.listen(IntervalEstimate, "/smio/estimate", 1)  # with no subscriber, none is built
        reports: list[Any] = graph.listen(DiagnosticArray, "/diagnostics", 1)
        publisher = graph.publisher(JointState, "/joint_states")
        start = time.perf_counter()
        for count, message in enumerate(messages):
            time.sleep(max(0.0, start + count / hertz - time.perf_counter()))
            publisher.publish(message)
        graph.spin_for(2)
    values = {pair.key: pair.value for pair in reports[-1].status[0].values}
    label = f"messages without an estimate: the {name} at {hertz} Hz for {_SECONDS} s"
    return label, len(messages) - int(values["steps"]), f"{values['hurried']} steps hurried"
