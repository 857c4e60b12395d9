"""Listens to a simulated robot, its observer and its monitor, for the demo."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from smio_ros.msg import BestEstimate, IntervalEstimate, LearnedModel

from ...logs.bags.bag_log import TRUTH_TOPIC
from ...messages.stamps import nanoseconds
from ...timing.timeline import SECOND


class Seen(NamedTuple):
    time: float  # since the first estimate
    status: int
    lower: list[float]
    upper: list[float]
    truth: Mapping[str, float]
    best: list[float]


class DemoRecorder(Node):
    def __init__(self, on_alarm: Callable[[str], None]) -> None:
        super().__init__("smio_demo")
        self.estimates: list[Any] = []
        self.learned: list[Any] = []
        self._truths: dict[int, dict[str, float]] = {}
        self._on_alarm = on_alarm
        self._alarms: dict[str, str] = {}
        latched = QoSProfile(depth=5000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(BestEstimate, "smio/best_estimate", self.estimates.append, 5000)
        self.create_subscription(IntervalEstimate, TRUTH_TOPIC, self._on_truth, latched)
        self.create_subscription(LearnedModel, "smio/learned_model", self.learned.append, latched)
        self.create_subscription(DiagnosticArray, "smio_monitor/alarms", self._on_alarms, 100)

    @property
    def is_connected(self) -> bool:
        return bool(self.learned and self._alarms)

    def time_of(self, message: Any) -> float:
        first = nanoseconds(self.estimates[0].header.stamp)
        return (nanoseconds(message.header.stamp) - first) / SECOND

    def seen(self) -> list[Seen]:
        return [
            Seen(
                self.time_of(message),
                message.status,
                list(message.lower),
                list(message.upper),
                self._truths.get(nanoseconds(message.header.stamp), {}),
                list(message.best),
            )
            for message in self.estimates
        ]

    def _on_truth(self, message: Any) -> None:
        values = dict(zip(message.names, message.lower, strict=True))
        self._truths[nanoseconds(message.header.stamp)] = values

    def _on_alarms(self, message: Any) -> None:
        for alarm in message.status:
            state = "ok" if alarm.level == DiagnosticStatus.OK else alarm.message
            was = self._alarms.get(alarm.name, "ok")
            if alarm.name == "fault" and (state == "ok") != (was == "ok"):
                self._on_alarm("alarm cleared" if state == "ok" else f"ALARM: {state}")
            self._alarms[alarm.name] = state
