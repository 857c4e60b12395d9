"""A safety monitor that uses only smio_ros's public topics. Copy this file to write your own.

It publishes every alarm's state on ~/alarms, and whether any stands on ~/stop. What is safe is
given by parameters, which docs/ros.md lists:

    ros2 run smio_ros monitor --ros-args -p safe.speed:=[-2.0,2.0]
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Point
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Bool
from visualization_msgs.msg import Marker, MarkerArray

from smio_ros import SmioError
from smio_ros.msg import Consistency, IntervalEstimate, VariableStatus
from smio_ros.ros.tools.fence import Fence, fence_from
from smio_ros.ros.tools.watched_pose import POSE_TYPES, Bounds, WatchedPose, seconds

NAME = "smio_monitor"
ANYWHERE = -math.inf, math.inf  # where a variable is, with no bounds to rely on
WARN = DiagnosticStatus.WARN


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
        self.known_parameters = {"safe", "fence"}
        raise_after, clear_after = self._number("raise_after", 3), self._number("clear_after", 50)
        self._timeout = self._number("silence_timeout", 1.0)
        self._patience = self._number("startup_timeout", self._timeout)  # for the next estimate
        self._pose_names = self._words("pose_names", "x, y, yaw")
        if len(self._pose_names) not in (2, 3):
            raise SmioError("parameter pose_names: give two or three, such as 'x, y, yaw'.")
        self._safe = self._safe_ranges()
        radius = self._number("robot_radius", 0.0)
        self._fences = {
            f"fence.{key}": fence_from(f"fence.{key}", parameter.value, radius)
            for key, parameter in self.get_parameters_by_prefix("fence").items()
        }
        self._watched_topic = " ".join(self._words("watched_topic", ""))
        margin = self._number("watched_margin", 0.0)
        self._watched = WatchedPose(self._pose_names, margin, self._timeout)

        self._alarms = {"fault": Alarm(raise_after, clear_after), "silence": Alarm(1, 3)}
        for name in self._safe:
            self._alarms[f"{name} may leave"] = Alarm(raise_after, clear_after, WARN)
            self._alarms[f"{name} has left"] = Alarm(raise_after, clear_after)
        for name in self._fences:
            self._alarms[f"{name} may be crossed"] = Alarm(1, clear_after)
        if self._watched_topic:
            self._alarms["watched pose has left"] = Alarm(raise_after, clear_after)
            self._alarms["watched pose is silent"] = Alarm(1, 3)

        self._statuses: dict[str, int] = {}  # of each variable, if the observer gives them
        self._latest = -math.inf  # the stamp of the last estimate
        self._bounds: Bounds = {}  # of that estimate
        self._frame = "map"
        self._unsafe: dict[str, tuple[float, str]] = {}  # the last prediction that was, and why
        self._heard_at = self._compared_at = self.get_clock().now()

        latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        newest = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publisher = self.create_publisher(DiagnosticArray, "~/alarms", latched)
        self._stop = self.create_publisher(Bool, "~/stop", newest)
        self._markers = self.create_publisher(MarkerArray, "~/markers", newest)
        self._estimates: Any = None
        self._poses: Any = None
        self._has_statuses = False  # since the last silence
        self._choose_topics()
        self.create_subscription(VariableStatus, "smio/variable_status", self._on_statuses, 100)
        self.create_subscription(IntervalEstimate, "smio/prediction", self._on_prediction, 100)
        self.create_subscription(Consistency, "smio/consistency", self._on_consistency, 100)
        self.create_timer(min(0.1, self._timeout / 2), self._on_timer)

    def _parameter(self, name: str, default: object) -> Any:
        self.known_parameters.add(name)
        if not self.has_parameter(name):
            self.declare_parameter(name, default)
        return self.get_parameter(name).value

    def _number(self, name: str, default: float) -> float:
        """It may be 0 only if that is its default."""
        value = self._parameter(name, default)
        if type(value) not in (int, float) or not (0 < value < math.inf or value == default):
            raise SmioError(f"parameter {name}: give a positive number, not {value!r}.")
        return float(value)

    def _words(self, name: str, default: str) -> list[str]:
        value = self._parameter(name, default)
        text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
        return text.replace(",", " ").split()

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

    def _choose_topics(self) -> None:
        # A bag may have only the estimate. Beside the statuses, it only costs time.
        if self._has_statuses and self._estimates:
            self.destroy_subscription(self._estimates)
            self._estimates = None
        elif not (self._has_statuses or self._estimates):
            self._estimates = self.create_subscription(
                IntervalEstimate, "smio/estimate", self._on_estimate, 100
            )
        if self._watched_topic and not self._poses:  # its publisher tells its type
            topic = self._watched_topic
            for publisher in self.get_publishers_info_by_topic(self.resolve_topic_name(topic)):
                if kind := POSE_TYPES.get(publisher.topic_type):
                    any_publisher = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
                    self._poses = self.create_subscription(
                        kind, topic, self._on_pose, any_publisher
                    )
                    break

    def _watch(self, message: Any, statuses: Sequence[int]) -> None:
        self._heard_at, self._patience = self.get_clock().now(), self._timeout
        if self._latest == -math.inf:  # until now there was nothing to predict or compare from
            self._unsafe.clear()
            self._compared_at = self._heard_at
        self._latest, self._frame = seconds(message), message.header.frame_id or self._frame
        self._bounds = bounds = _reliable_bounds(message, statuses)
        for name, (low, high) in self._safe.items():
            problem = self._range_problem(name, bounds)
            self._observe(f"{name} may leave", problem)
            lower, upper = bounds.get(name, ANYWHERE)
            if (lower, upper) != ANYWHERE:
                self._observe(f"{name} has left", problem if upper < low or lower > high else "")
        for name, fence in self._fences.items():
            self._observe(f"{name} may be crossed", self._fence_problem(fence, bounds))
        if self._watched_topic:
            self._watched.add_bounds(message, bounds)
            self._compare_poses()

    def _on_prediction(self, message: IntervalEstimate) -> None:
        statuses = [message.status] * len(message.names)
        if message.status != IntervalEstimate.OK and any(self._statuses.values()):
            statuses = [self._statuses.get(name, message.status) for name in message.names]
        bounds, stamp = _reliable_bounds(message, statuses), seconds(message)
        for name in self._safe:
            self._foresee(f"{name} may leave soon", stamp, self._range_problem(name, bounds))
        # The whole way there counts, or a thin fence could pass between two predictions.
        way = {name: _hull(span, self._bounds.get(name, span)) for name, span in bounds.items()}
        for name, fence in self._fences.items():
            self._foresee(f"{name} may be crossed soon", stamp, self._fence_problem(fence, way))

    def _foresee(self, alarm: str, stamp: float, problem: str) -> None:
        """A prediction is for one time. So an unsafe one stands until the estimates pass it."""
        until, earlier = self._unsafe.get(alarm, (-math.inf, ""))
        if problem:
            problem = f"at time {stamp:.2f}, {problem}"
            self._unsafe[alarm] = stamp, problem
        elif self._latest < until <= stamp:  # the second fails if time has gone back
            problem = earlier
        else:
            self._unsafe.pop(alarm, None)
        self._alarms.setdefault(alarm, Alarm(1, 1, WARN))
        self._observe(alarm, problem)

    def _range_problem(self, name: str, bounds: Bounds) -> str:
        low, high = self._safe[name]
        lower, upper = bounds.get(name, ANYWHERE)
        if low <= lower and upper <= high:
            return ""
        return f"{_in_words(name, bounds)}; safe is [{low:g}, {high:g}]"

    def _fence_problem(self, fence: Fence, bounds: Bounds) -> str:
        x, y = self._pose_names[:2]
        if fence.holds(bounds.get(x, ANYWHERE), bounds.get(y, ANYWHERE)):
            return ""
        return f"{_in_words(x, bounds)}, and {_in_words(y, bounds)}"

    def _on_pose(self, message: Any) -> None:
        self._watched.add_pose(message)
        self._compare_poses()

    def _compare_poses(self) -> None:
        for problem in self._watched.problems():
            self._compared_at = self._heard_at
            self._observe("watched pose has left", problem)

    def _on_timer(self) -> None:
        now = self.get_clock().now()
        if now < self._heard_at or not self._heard_at.nanoseconds:  # a simulation has (re)started
            self._heard_at = self._compared_at = now
        age = (now - self._heard_at).nanoseconds / 1e9
        self._observe("silence", f"no estimate for {age:.1f} s" if age > self._patience else "")
        self._has_statuses &= age <= self._patience
        if self._watched_topic:
            unchecked = (self._heard_at - self._compared_at).nanoseconds / 1e9
            problem = f"{self._watched_topic} has had no Odometry or pose at the estimates' times"
            self._observe("watched pose is silent", problem if unchecked > self._timeout else "")
        self._choose_topics()
        self._publish()
        if self._fences:
            self._markers.publish(MarkerArray(markers=list(map(self._marker, self._fences))))

    def _observe(self, name: str, problem: str) -> None:
        alarm = self._alarms[name]
        if alarm.observe(problem):
            if alarm.active:
                self.get_logger().error(f"ALARM {name}: {alarm.reason}")
            else:
                self.get_logger().info(f"cleared {name}")
            self._publish()

    def _publish(self) -> None:
        self._stop.publish(Bool(data=any(alarm.active for alarm in self._alarms.values())))
        message = DiagnosticArray()
        message.header.stamp = self.get_clock().now().to_msg()
        message.status = [
            DiagnosticStatus(name=name, level=alarm.level, message=alarm.reason)
            if alarm.active
            else DiagnosticStatus(name=name, level=DiagnosticStatus.OK, message="ok")
            for name, alarm in self._alarms.items()
        ]
        self._publisher.publish(message)

    def _marker(self, name: str) -> Marker:
        """Green to stay inside, orange to keep out of, and red while it has an alarm."""
        fence, marker = self._fences[name], Marker(ns=name, type=Marker.LINE_STRIP)
        marker.header.frame_id, marker.scale.x = self._frame, 0.1
        marker.points = [Point(x=x, y=y) for x, y in [*fence.corners, fence.corners[0]]]
        alarms = (self._alarms.get(f"{name} may be crossed{when}") for when in ("", " soon"))
        colour = (0.1, 0.8, 0.2) if fence.keeps_in else (1.0, 0.6, 0.0)
        colour = (0.9, 0.1, 0.1) if any(alarm and alarm.active for alarm in alarms) else colour
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = *colour, 1.0
        return marker


def _reliable_bounds(message: Any, statuses: Sequence[int]) -> Bounds:
    entries = zip(message.names, message.lower, message.upper, statuses, strict=True)
    return {
        name: ANYWHERE if status == IntervalEstimate.RECOVERING else (lower, upper)
        for name, lower, upper, status in entries
    }


def _hull(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    return min(first[0], second[0]), max(first[1], second[1])


def _in_words(name: str, bounds: Bounds) -> str:
    if name not in bounds:
        return f"{name} is not estimated. The names are: {', '.join(bounds)}"
    return f"{name} is in [{bounds[name][0]:.4g}, {bounds[name][1]:.4g}]"


def main(args: Sequence[str] | None = None, on_start: Callable[[Monitor], object] = id) -> int:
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
