"""One topic's subscription, made once the graph shows its type and what its publishers offer."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from ..errors import SmioError
from ..messages.decoder import Decoder, declared_type
from .messages import message_class
from .wait_set import Info, received_at

_MOST_PUBLISHERS = 100  # whose message counts are remembered
# Seconds between looks at the graph. A topic may be quiet because we cannot hear its new publisher.
_WHILE_QUIET, _WHILE_HEARD = 0.1, 0.5


class _Form(NamedTuple):
    kind: str
    reliable: bool
    latched: bool


class Subscriber:
    """`on_message` hears each message, and when the transport received it, by the wall clock.
    `on_loss` hears how many, at least, were missed since the last that came."""

    def __init__(
        self,
        node: Node,
        decoder: Decoder,
        depth: int,
        on_message: Callable[["Subscriber", Any, int], None],
        on_loss: Callable[["Subscriber", int], None],
    ) -> None:
        self.decoder = decoder
        self.name = node.resolve_topic_name(decoder.topic)
        self.problem = ""  # why the topic cannot be used
        self.publishers = 0
        self.received = 0
        self.subscription: Any = None
        self._node = node
        self._depth = depth
        self._on_message = on_message
        self._on_loss = on_loss
        self._qos = next((s.source.qos for s in decoder.signals if s.source.qos != "auto"), "auto")
        self._form: _Form | None = None
        self._numbers: dict[object, int] = {}  # by publisher: that of its last message
        self._looked_at, self._received_then = 0.0, 0
        if kind := declared_type(decoder.signals):
            self._subscribe(self._wanted(kind))

    def _wanted(self, kind: str) -> _Form:
        reliable = self._qos not in ("best_effort", "sensor_data")
        return _Form(kind, reliable, self._qos == "transient_local")

    def follow_graph(self) -> None:
        quiet, now = self.received == self._received_then, time.monotonic()
        if self.subscription and now - self._looked_at < (_WHILE_QUIET if quiet else _WHILE_HEARD):
            return
        self._looked_at, self._received_then = now, self.received
        publishers = self._node.get_publishers_info_by_topic(self.decoder.topic)
        self.publishers = len(publishers)
        try:
            if publishers:
                self._match(publishers)
        except SmioError as error:
            self.report(str(error))

    def _match(self, publishers: list[Any]) -> None:
        """A subscription hears no publisher that offers less than it asks for."""
        kinds = sorted({publisher.topic_type for publisher in publishers})
        kind = self._form.kind if self._form and self._form.kind in kinds else kinds[0]
        asked = self._form if self._form and self._form.kind == kind else self._wanted(kind)
        offers = [publisher.qos_profile for publisher in publishers]
        form = _Form(
            kind,
            asked.reliable and all(q.reliability != ReliabilityPolicy.BEST_EFFORT for q in offers),
            asked.latched and all(q.durability != DurabilityPolicy.VOLATILE for q in offers),
        )
        if form != asked and self._qos != "auto":
            lacking = "best-effort" if form.reliable != asked.reliable else "not latched"
            raise SmioError(f"{self.name}: its publisher is {lacking}. Remove its 'qos'.")
        if form != self._form:
            self._subscribe(form)
            self._note_gap()

    def report(self, problem: str) -> None:
        if problem != self.problem:
            self.problem = problem
            self._node.get_logger().error(problem)
            self._note_gap()

    def _note_gap(self) -> None:
        """Messages go unheard here, and nothing tells how many."""
        self._numbers.clear()
        if self.received:
            self._on_loss(self, 1)

    def _subscribe(self, form: _Form) -> None:
        try:
            message = message_class(form.kind)
        except SmioError as error:
            self.decoder.check_type(form.kind)
            raise SmioError(f"{self.decoder.place}: {error}") from None
        self.decoder.check_type(form.kind, message())
        self.decoder.check_fields(message())
        self.close()
        qos = QoSProfile(depth=self._depth)
        if not form.reliable:
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        if form.latched:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        has_info = hasattr(Subscription, "CallbackType")  # Humble's has not
        callback = self.receive if has_info else lambda received: self.receive(received, {})
        self.subscription = self._node.create_subscription(
            message, self.decoder.topic, callback, qos
        )
        self._form, self.problem = form, ""

    def receive(self, message: Any, info: Info) -> None:
        if lost := self._lost_before(info):
            self._on_loss(self, lost)
        self.received += 1
        self._on_message(self, message, received_at(info) or time.time_ns())

    def _lost_before(self, info: Info) -> int:
        """How many messages are missing before this one, where the transport numbers them."""
        number, gid = info.get("publication_sequence_number"), info.get("publisher_gid")
        if number is None or (gid is None and self.publishers > 1):
            self._numbers.clear()
            return 0
        publisher, is_first = gid and bytes(gid["data"]), not self._numbers
        last = self._numbers.pop(publisher, None)
        self._numbers[publisher] = number
        if len(self._numbers) > _MOST_PUBLISHERS:
            del self._numbers[next(iter(self._numbers))]  # the one that has been silent longest
        if last is None or number <= last:  # a new publisher, which may have begun unheard
            return int(number > 1 and not is_first)
        return int(number - last - 1)

    def close(self) -> None:
        if self.subscription is not None:
            self._node.destroy_subscription(self.subscription)
            self.subscription = None
