"""A fault monitor that uses only smio_ros's public topics. Copy this file to write your own.

It publishes every alarm's state on ~/alarms, and logs each change. Safe ranges are parameters:

    ros2 run smio_ros monitor --ros-args -p safe.speed:=[-2.0,2.0]
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from smio_ros import SmioError
from smio_ros.msg import Consistency, IntervalEstimate, VariableStatus

NAME = "smio_monitor"
ANYWHERE = -math.inf, math.inf  # where a variable is, with no bounds to rely on


@dataclass
class Alarm:
    """Raised after some bad observations; cleared, and the count with it, by a run of good ones."""

    raise_after: float
    clear_after: float
    level: bytes = DiagnosticStatus.ERROR
    reason: str = ""
    active: bool = False
    bad: int = 0
    good: int = 0

    def observe(self, problem: str) -> bool:
        """`problem` is empty if all is well. Returns whether the alarm changed."""
        if problem:
            self.bad, self.good, self.reason = self.bad + 1, 0, problem
        else:
            self.good += 1
            self.bad = 0 if self.good >= self.clear_after else self.bad
        was_active, self.active = self.active, self.bad >= self.raise_after
        return self.active != was_active


class Monitor(Node):
    def __init__(self) -> None:
        super().__init__(NAME, automatically_declare_parameters_from_overrides=True)
        debounce = self._positive("raise_after", 3), self._positive("clear_after", 50)
        self._timeout = self._positive("silence_timeout", 1.0)
        self._patience = self._positive("startup_timeout", self._timeout)  # for the next estimate
        self._safe = self._safe_ranges()
        self._alarms = {"fault": Alarm(*debounce), "silence": Alarm(1, 3)}
        for name in self._safe:
            self._alarms[f"{name} may leave"] = Alarm(*debounce, DiagnosticStatus.WARN)
            self._alarms[f"{name} has left"] = Alarm(*debounce)
        self._statuses: dict[str, int] = {}  # of each variable, if the observer gives them
        self._latest = -math.inf  # the stamp of the last estimate
        self._unsafe: dict[str, tuple[float, str]] = {}  # the last prediction that was, and why
        self._heard_at = self.get_clock().now()
        latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publisher = self.create_publisher(DiagnosticArray, "~/alarms", latched)
        self._estimates: Any = None
        self._has_statuses = False  # since the last silence
        self._choose_topic()
        self.create_subscription(VariableStatus, "smio/variable_status", self._on_statuses, 100)
        self.create_subscription(IntervalEstimate, "smio/prediction", self._on_prediction, 100)
        self.create_subscription(Consistency, "smio/consistency", self._on_consistency, 100)
        self.create_timer(min(0.2, self._timeout / 2), self._on_timer)

    def _positive(self, name: str, default: float) -> float:
        if not self.has_parameter(name):
            self.declare_parameter(name, default)
        value = self.get_parameter(name).value
        if type(value) not in (int, float) or not 0 < value < math.inf:
            raise SmioError(f"parameter {name}: give a positive number, not {value!r}.")
        return float(value)

    def _safe_ranges(self) -> dict[str, tuple[float, float]]:
        ranges = {}
        for name, parameter in self.get_parameters_by_prefix("safe").items():
            try:
                low, high = map(float, parameter.value)
            except (TypeError, ValueError):
                low = high = math.nan
            if not low <= high:
                raise SmioError(f"parameter safe.{name}: give [low, high], such as [-2.0, 2.0].")
            ranges[name] = low, high
        return ranges

    def _on_consistency(self, message: Consistency) -> None:
        problem = ""
        if message.status != IntervalEstimate.OK:
            names = [name for name, status in self._statuses.items() if status != VariableStatus.OK]
            problem = f"the observer is recovering{': ' * bool(names)}{', '.join(names)}"
        if message.fault != Consistency.NONE:
            model = "known" if message.fault == Consistency.KNOWN_MODEL else "learned"
            culprits = ", ".join(message.implicated) or "the dynamics"
            problem = f"the {model} model is contradicted by {culprits}"
        self._observe("fault", "the plant has changed" if message.plant_changed else problem)

    def _on_statuses(self, message: VariableStatus) -> None:
        self._statuses = dict(zip(message.names, message.statuses, strict=True))
        self._has_statuses = True
        self._watch(message, message.statuses)

    def _on_estimate(self, message: IntervalEstimate) -> None:
        if not self._has_statuses:
            self._statuses = {}
            self._watch(message, [message.status] * len(message.names))

    def _choose_topic(self) -> None:
        """A bag may have only the estimate. Beside the statuses, it only costs time."""
        if self._has_statuses and self._estimates:
            self.destroy_subscription(self._estimates)
            self._estimates = None
        elif not (self._has_statuses or self._estimates):
            self._estimates = self.create_subscription(
                IntervalEstimate, "smio/estimate", self._on_estimate, 100
            )

    def _watch(self, message: Any, statuses: Sequence[int]) -> None:
        self._heard_at, self._patience = self.get_clock().now(), self._timeout
        if self._latest == -math.inf:  # until now there was nothing to predict from
            self._unsafe.clear()
        self._latest = _seconds(message)
        for name, lower, upper, text in self._compared(message, statuses):
            low, high = self._safe[name]
            self._observe(f"{name} may leave", "" if low <= lower and upper <= high else text)
            if (lower, upper) != ANYWHERE:
                self._observe(f"{name} has left", text if upper < low or lower > high else "")

    def _on_prediction(self, message: IntervalEstimate) -> None:
        """Each is for one time. So one that is unsafe stands until the estimates have passed it."""
        statuses = [message.status] * len(message.names)
        if message.status != IntervalEstimate.OK and any(self._statuses.values()):
            statuses = [self._statuses.get(name, message.status) for name in message.names]
        stamp = _seconds(message)
        for name, lower, upper, text in self._compared(message, statuses):
            low, high = self._safe[name]
            until, problem = self._unsafe.get(name, (-math.inf, ""))
            if not (low <= lower and upper <= high):
                problem = f"at time {stamp:.2f}, {text}"
                self._unsafe[name] = stamp, problem
            elif not self._latest < until <= stamp:  # the second fails if time has gone back
                self._unsafe.pop(name, None)
                problem = ""
            self._alarms.setdefault(f"{name} may leave soon", Alarm(1, 1, DiagnosticStatus.WARN))
            self._observe(f"{name} may leave soon", problem)

    def _compared(
        self, message: Any, statuses: Sequence[int]
    ) -> Iterator[tuple[str, float, float, str]]:
        """For each safe range: the variable, where it can be, and both in words."""
        entries = zip(message.lower, message.upper, statuses, strict=True)
        found = dict(zip(message.names, entries, strict=True))
        for name, (low, high) in self._safe.items():
            if name not in found:
                yield name, *ANYWHERE, f"{name} is not estimated. The names are: {', '.join(found)}"
                continue
            lower, upper, status = found[name]
            if status == IntervalEstimate.RECOVERING:
                lower, upper = ANYWHERE
            text = f"{name} is in [{lower:.4g}, {upper:.4g}]; safe is [{low:g}, {high:g}]"
            yield name, lower, upper, text

    def _on_timer(self) -> None:
        now = self.get_clock().now()
        if now < self._heard_at or not self._heard_at.nanoseconds:  # a simulation has (re)started
            self._heard_at = now
        age = (now - self._heard_at).nanoseconds / 1e9
        self._observe("silence", f"no estimate for {age:.1f} s" if age > self._patience else "")
        self._has_statuses &= age <= self._patience
        self._choose_topic()
        self._publish()

    def _observe(self, name: str, problem: str) -> None:
        alarm = self._alarms[name]
        if alarm.observe(problem):
            if alarm.active:
                self.get_logger().error(f"ALARM {name}: {alarm.reason}")
            else:
                self.get_logger().info(f"cleared {name}")
            self._publish()

    def _publish(self) -> None:
        message = DiagnosticArray()
        message.header.stamp = self.get_clock().now().to_msg()
        message.status = [
            DiagnosticStatus(name=name, level=alarm.level, message=alarm.reason)
            if alarm.active
            else DiagnosticStatus(name=name, level=DiagnosticStatus.OK, message="ok")
            for name, alarm in self._alarms.items()
        ]
        self._publisher.publish(message)


def _seconds(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)


def main(args: Sequence[str] | None = None, on_start: Callable[[Node], object] = id) -> int:
    try:
        rclpy.init(args=args)
    except RuntimeError as error:
        raise SmioError(f"--ros-args: {error}. Check them, and any parameter file.") from None
    try:
        monitor = Monitor()
        on_start(monitor)
        rclpy.spin(monitor)
    except (KeyboardInterrupt, ExternalShutdownException):
        pass
    except RuntimeError:
        if rclpy.ok():  # otherwise a signal has shut ROS down in the middle of a call
            raise
    return 0


if __name__ == "__main__":
    main()
