"""Waiting for messages without the executor, which walks every service and timer for each one.

EventsExecutor is as cheap, but Humble lacks it, and it fails on callbacks that take message info.
"""

import heapq
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

from ..timing.timeline import SECOND

Info = dict[str, Any]
_MOST_TAKEN = 1000  # from each topic between two steps


def received_at(info: Info) -> int:
    """By the wall clock, or 0 where the transport does not say."""
    return info.get("received_timestamp") or 0


def _waiting(subscription: Any) -> list[tuple[Any, Any, Info]]:
    """The messages that wait, each with its info, as the executor itself takes them."""
    found: list[tuple[Any, Any, Info]] = []
    with subscription.handle:
        take, kind = subscription.handle.take_message, subscription.msg_type
        while len(found) < _MOST_TAKEN and (taken := take(kind, False)):
            found.append((subscription, *taken))
    return found


class WaitSet:
    """Valid until a subscription of the node is made or destroyed.

    The messages of our `own` subscriptions go to these callbacks, with their info.
    """

    def __init__(self, node: Node, own: Mapping[Any, Callable[[Any, Info], None]]) -> None:
        self.subscriptions, self._own = list(node.subscriptions), own
        self._in_turn = sorted(self.subscriptions, key=own.__contains__)  # /clock and /tf first
        count = len(self.subscriptions)
        self._wait_set = rclpy_implementation.WaitSet(count, 1, 0, 0, 0, 0, node.context.handle)

    def wait(self, seconds: float) -> None:
        """Until a message waits."""
        if seconds > 0:
            self._wait_set.clear_entities()
            for subscription in self.subscriptions:
                self._wait_set.add_subscription(subscription.handle)
            self._wait_set.wait(round(seconds * SECOND))

    def take(self) -> None:
        """Handle all that waits in the order of its coming, so that the clock is right for each."""
        queues = filter(None, map(_waiting, self._in_turn))
        for subscription, message, info in heapq.merge(*queues, key=lambda m: received_at(m[2])):
            if receive := self._own.get(subscription):
                receive(message, info)
            else:
                subscription.callback(message)
