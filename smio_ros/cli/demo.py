"""smio demo: a joint whose friction is learned, and whose bearing then wears out."""

import argparse
import os
import random
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import SmioError
from ..messages.results import envelopes_from_message
from ..model.loader import load_model
from ..model.types import Model
from ..observer.estimate import Status
from ..reports.plot import Plot
from ..reports.summary import table
from ..ros import require_ros, spare_domain, stay_on_this_machine
from . import options
from .progress import Progress

if TYPE_CHECKING:
    from ..ros.tools.demo_recorder import DemoRecorder, Seen

_MODEL = "worn_joint"
_WEAR_AT, _DURATION = 30.0, 45.0  # seconds; the model's simulation section sets the first
_PATIENCE = 60.0  # for the processes to find each other


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", type=Path, default=Path("demo.png"), help="(default: demo.png)")
    parser.add_argument("--rate", type=options.positive, default=2.0, help="speed (default: 2)")


@contextmanager
def _started(*words: object) -> Iterator["subprocess.Popen[bytes]"]:
    quiet = ["--ros-args", "--log-level", "fatal"]
    process = subprocess.Popen([sys.executable, "-m", "smio_ros", *map(str, words), *quiet])
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()


def run(arguments: argparse.Namespace) -> int:
    model = load_model(_MODEL)
    options.check_outputs([arguments.plot], [model.path])
    plot = Plot(arguments.plot, model)
    os.environ["ROS_DOMAIN_ID"] = str(spare_domain(random.randint(215, 231)))
    stay_on_this_machine()
    require_ros()
    print("A simulated joint, the observer and a monitor run as three ROS 2 processes.")
    print(f"No sensor sees the joint's friction. At {_WEAR_AT:g} s its bearing wears.", flush=True)
    recorder = _watch(arguments.rate)
    seen = recorder.seen()
    if not seen or seen[-1].time < _WEAR_AT:
        raise SmioError("the demo ended early. Any error from its processes is above.")
    for step in seen:
        plot.add(*step)
    healthy = [message for message in recorder.learned if recorder.time_of(message) < _WEAR_AT]
    plot.save(envelopes_from_message(healthy[-1]))
    print("\n".join(_summary(model, seen)))
    print(f"The plot is in {arguments.plot}. Its envelope is the one learned before the wear.")
    return 0


def _watch(rate: float) -> "DemoRecorder":
    from ..ros.runtime import ros_context, spin
    from ..ros.tools.demo_recorder import DemoRecorder

    def now() -> str:
        return (
            f"{recorder.time_of(recorder.estimates[-1]):5.1f} s" if recorder.estimates else "start"
        )

    def on_alarm(text: str) -> None:
        progress.clear()
        print(f"{now()}  {text}", flush=True)

    def is_done() -> bool:
        if recorder.is_connected and len(processes) == 2:
            words = "simulate", _MODEL, "--publish", "--duration", _DURATION, "--rate", rate
            processes.append(stack.enter_context(_started(*words)))
        if recorder.estimates:
            last = recorder.estimates[-1]
            bounds = f"[{last.lower[-1]:+.3f}, {last.upper[-1]:+.3f}]"
            progress.show(f"{now()}  {Status(last.status)}  friction is in {bounds} N m")
        lost = not recorder.estimates and time.monotonic() > deadline
        return lost or any(process.poll() is not None for process in processes)

    deadline = time.monotonic() + _PATIENCE
    with ExitStack() as stack:
        processes = [stack.enter_context(_started(*w)) for w in (["node", _MODEL], ["monitor"])]
        progress = stack.enter_context(Progress())
        stack.enter_context(ros_context([]))
        recorder = DemoRecorder(on_alarm)
        if not spin(recorder, is_done):
            raise KeyboardInterrupt
    return recorder


def _summary(model: Model, seen: "list[Seen]") -> Iterator[str]:
    names = [variable.name for variable in model.estimated]

    def misses(steps: "list[Seen]") -> int:
        return sum(
            any(
                not low <= step.truth[name] <= high
                for name, low, high in zip(names, step.lower, step.upper, strict=True)
            )
            for step in steps
            if step.truth
        )

    healthy = [step for step in seen if step.time <= _WEAR_AT]
    faults = sum(step.status != Status.OK for step in healthy)
    yield f"\nWhile healthy: {len(healthy)} steps, misses: {misses(healthy)}, faults: {faults}"
    late = healthy[-len(healthy) // 3 :]
    rows = [["variable", "range", "mean width once learned", ""]]
    for index, variable in enumerate(model.estimated):
        width = sum(step.upper[index] - step.lower[index] for step in late) / len(late)
        whole = variable.range[1] - variable.range[0]
        rows.append([variable.name, f"{whole:g}", f"{width:.3g}", variable.unit])
    yield from table(rows)
    worn = seen[len(healthy) :]
    proof = next((step for step in worn if step.status != Status.OK), None)
    if proof is None:
        yield "The wear was not proven."
        return
    yield (
        f"The wear was proven {proof.time - _WEAR_AT:.2f} s after it began. It broke the model's "
        f"assumptions, and the truth was outside the bounds for {misses(worn)} steps."
    )
    if worn[-1].status == Status.OK:
        yield "The worn friction was then learned, and the status is OK again."
