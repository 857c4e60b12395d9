"""Waiting for messages without the executor, which walks every service and timer for each one.

EventsExecutor is as cheap, but Humble lacks it, and it fails on callbacks that take message info.
"""

from collections.abc import Collection
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

from ..observer.history.timeline import SECOND


def take(subscription: Any) -> tuple[Any, dict[str, Any]] | None:
    """A waiting message and its info, as the executor itself takes them."""
    with subscription.handle:
        taken = subscription.handle.take_message(subscription.msg_type, False)
    return None if taken is None else (taken[0], taken[1])


class WaitSet:
    """Valid until a subscription of the node is made or destroyed."""

    def __init__(self, node: Node, own: Collection[Any]) -> None:
        self.subscriptions = list(node.subscriptions)
        self._handles = [subscription.handle for subscription in self.subscriptions]
        self._others = [each for each in self.subscriptions if each not in own]  # /clock
        count = len(self._handles)
        self._wait_set = rclpy_implementation.WaitSet(count, 1, 0, 0, 0, 0, node.context.handle)

    def wait(self, seconds: float) -> None:
        """Until a message waits. Those of subscriptions that are not `own` are handled here."""
        self._wait_set.clear_entities()
        for handle in self._handles:
            self._wait_set.add_subscription(handle)
        self._wait_set.wait(max(0, round(seconds * SECOND)))
        for subscription in self._others:
            if taken := take(subscription):
                subscription.callback(taken[0])
