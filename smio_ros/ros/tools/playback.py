"""Publishing timed messages at their pace, for the simulator and the bag player."""

import time
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock

from ...timing.timeline import SECOND
from ..runtime import is_stopping

_PATIENCE = 15.0  # seconds to wait for subscribers
_SETTLE = 0.5  # seconds for the other side to finish matching, and at the end to finish its work
_CLOCK_EVERY = 0.01
_DEPTH = 1000
_KEPT = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Playback:
    def __init__(
        self,
        node: Node,
        types: Mapping[str, Any],
        rate: float,
        clock: bool,
        latched: Collection[str],
    ) -> None:
        """The `latched` topics keep their recent messages for a subscriber that is found late."""
        self._node = node
        self._rate = rate
        self._publishers = {
            t: node.create_publisher(kind, t, _KEPT if t in latched else _DEPTH)
            for t, kind in types.items()
        }
        self._clock = node.create_publisher(Clock, "/clock", 10) if clock else None
        self._clock_sent = 0.0

    def wait_for(self, topics: Collection[str], enough: Callable[[Iterable[int]], bool]) -> None:
        """Until `enough` of the topics have a subscriber, so that the first messages are heard."""
        deadline = time.monotonic() + _PATIENCE
        while not (enough(self._publishers[t].get_subscription_count() for t in topics)):
            if is_stopping():
                return
            if time.monotonic() > deadline:
                self._node.get_logger().warning("some topics have no subscriber; starting anyway.")
                return
            time.sleep(0.02)
        time.sleep(_SETTLE)

    def others_topics(self) -> list[str]:
        """Those of these topics that another node publishes too."""
        names = (publisher.topic_name for publisher in self._publishers.values())
        return [name for name in names if self._node.count_publishers(name) > 1]

    def play(self, messages: Iterable[tuple[int, str, Any]]) -> None:
        """Each is a time in nanoseconds, a topic, and a message or its serialized bytes."""
        start: tuple[float, int] | None = None
        count = moment = 0
        for moment, topic, message in messages:
            start = start or (time.monotonic(), moment)
            if not self._wait_until(moment, *start):
                return
            self._publishers[topic].publish(message)
            count += 1
        if start:  # the clock runs on a little, so that the last steps stop waiting
            self._wait_until(moment + round(_SETTLE * self._rate * SECOND), *start)
        for publisher in self._publishers.values():
            with suppress(NotImplementedError):
                publisher.wait_for_all_acked(Duration(seconds=2))
        self._node.get_logger().info(f"published {count} messages")

    def _wait_until(self, moment: int, wall_start: float, first: int) -> bool:
        while not is_stopping():
            now = time.monotonic()
            played = first + round((now - wall_start) * self._rate * SECOND)
            if self._clock and now - self._clock_sent >= _CLOCK_EVERY / max(1.0, self._rate):
                self._clock_sent = now
                tick = Clock()
                tick.clock.sec, tick.clock.nanosec = divmod(min(played, moment), SECOND)
                self._clock.publish(tick)
            if played >= moment:
                return True
            time.sleep(min(_CLOCK_EVERY, (moment - played) / SECOND / self._rate))
        return False
