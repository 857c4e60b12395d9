"""The node's time when a message came, however long that then waited for a busy node."""

import time
from contextlib import ExitStack
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock

from ..messages.stamps import nanoseconds


class ReceiverClock:
    """Messages must be handled in the order of their coming, those of /clock too."""

    def __init__(self, node: Node, depth: int, resources: ExitStack) -> None:
        self._clock, self._wall = node.get_clock(), 0
        self._simulated: int | None = None
        if self._clock.ros_time_is_active:  # rclpy's own subscription keeps only the last tick
            qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
            ticks = node.create_subscription(Clock, "/clock", self._tick, qos)
            resources.callback(node.destroy_subscription, ticks)

    def _tick(self, message: Any) -> None:
        self._simulated = nanoseconds(message.clock)

    def now(self) -> int:
        return int(self._clock.now().nanoseconds)

    def at(self, wall: int) -> int:
        """At a recent time by the wall clock. It runs back only when its clock does."""
        if self._clock.ros_time_is_active:
            return self.now() if self._simulated is None else self._simulated
        self._wall = min(max(wall, self._wall), time.time_ns())
        return self._wall
