"""A fault monitor that uses only smio_ros's public topics. Copy this file to write your own.

It publishes every alarm's state on ~/alarms, and logs each change. Safe ranges are parameters:

    ros2 run smio_ros monitor --ros-args -p safe.speed:=[-2.0,2.0]
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from smio_ros import SmioError
from smio_ros.msg import Consistency, IntervalEstimate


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
        super().__init__("smio_monitor", automatically_declare_parameters_from_overrides=True)
        debounce = self._positive("raise_after", 3), self._positive("clear_after", 50)
        self._timeout = self._positive("silence_timeout", 1.0)
        self._safe = self._safe_ranges()
        self._alarms = {"fault": Alarm(*debounce), "silence": Alarm(1, 3)}
        for name in self._safe:
            self._alarms[f"{name} may leave"] = Alarm(*debounce, DiagnosticStatus.WARN)
            self._alarms[f"{name} has left"] = Alarm(*debounce)
        self._heard_at = self.get_clock().now()
        latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publisher = self.create_publisher(DiagnosticArray, "~/alarms", latched)
        self.create_subscription(IntervalEstimate, "smio/estimate", self._on_estimate, 100)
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
        problem = "the observer is recovering" if message.status != IntervalEstimate.OK else ""
        if message.fault != Consistency.NONE:
            model = "known" if message.fault == Consistency.KNOWN_MODEL else "learned"
            culprits = ", ".join(message.implicated) or "the dynamics"
            problem = f"the {model} model is contradicted by {culprits}"
        self._observe("fault", "the plant has changed" if message.plant_changed else problem)

    def _on_estimate(self, message: IntervalEstimate) -> None:
        self._heard_at = self.get_clock().now()
        bounds = dict(
            zip(message.names, zip(message.lower, message.upper, strict=True), strict=True)
        )
        trusted = message.status != IntervalEstimate.RECOVERING
        for name, (low, high) in self._safe.items():
            # With no bounds to rely on, the value may be anywhere.
            lower, upper = bounds[name] if trusted and name in bounds else (-math.inf, math.inf)
            text = f"{name} is in [{lower:.4g}, {upper:.4g}]; safe is [{low:g}, {high:g}]"
            if name not in bounds:
                text = f"{name} is not estimated. The names are: {', '.join(bounds)}"
            self._observe(f"{name} may leave", text if lower < low or upper > high else "")
            if trusted:
                self._observe(f"{name} has left", text if upper < low or lower > high else "")

    def _on_timer(self) -> None:
        now = self.get_clock().now()
        if now < self._heard_at or not self._heard_at.nanoseconds:  # a simulation has (re)started
            self._heard_at = now
        age = (now - self._heard_at).nanoseconds / 1e9
        self._observe("silence", f"no estimate for {age:.1f} s" if age > self._timeout else "")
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


def main(args: Sequence[str] | None = None) -> int:
    try:
        rclpy.init(args=args)
    except RuntimeError as error:
        raise SmioError(f"--ros-args: {error}. Check them, and any parameter file.") from None
    try:
        rclpy.spin(Monitor())
    except (KeyboardInterrupt, ExternalShutdownException):
        pass
    except RuntimeError:
        if rclpy.ok():  # otherwise a signal has shut ROS down in the middle of a call
            raise
    return 0


if __name__ == "__main__":
    main()
