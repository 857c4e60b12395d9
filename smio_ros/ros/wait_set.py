"""Waiting for messages without the executor, which walks every service and timer for each one.

EventsExecutor is as cheap, but Humble lacks it, and it fails on callbacks that take message info.
"""

from collections.abc import Collection, Iterator
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

from ..timing.timeline import SECOND

_MOST_TAKEN = 250  # from each topic between two steps


def waiting(subscription: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    """The messages that wait, each with its info, as the executor itself takes them."""
    with subscription.handle:
        for _ in range(_MOST_TAKEN):
            if (taken := subscription.handle.take_message(subscription.msg_type, False)) is None:
                return
            yield taken


class WaitSet:
    """Valid until a subscription of the node is made or destroyed."""

    def __init__(self, node: Node, own: Collection[Any]) -> None:
        self.subscriptions = list(node.subscriptions)
        self._handles = [subscription.handle for subscription in self.subscriptions]
        self._others = [each for each in self.subscriptions if each not in own]  # /clock, /tf
        count = len(self._handles)
        self._wait_set = rclpy_implementation.WaitSet(count, 1, 0, 0, 0, 0, node.context.handle)

    def wait(self, seconds: float) -> None:
        """Until a message waits. Those of subscriptions that are not `own` are handled here."""
        if seconds > 0:
            self._wait_set.clear_entities()
            for handle in self._handles:
                self._wait_set.add_subscription(handle)
            self._wait_set.wait(round(seconds * SECOND))
        for subscription in self._others:
            for message, _ in waiting(subscription):
                subscription.callback(message)
