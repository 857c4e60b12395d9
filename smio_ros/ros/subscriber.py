"""One topic's subscription, made once the graph shows its type and its publishers' reliability."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from ..errors import SmioError
from ..stream.decoder import Decoder, declared_type
from .messages import message_class

Info = dict[str, Any]
Handler = Callable[["Subscriber", Any, Info], None]
_MOST_PUBLISHERS = 100  # whose message counts are remembered


class Subscriber:
    def __init__(self, node: Node, decoder: Decoder, depth: int, on_message: Handler) -> None:
        self.decoder = decoder
        self.name = node.resolve_topic_name(decoder.topic)
        self.problem = ""  # why the topic cannot be used
        self.publishers = 0
        self.received = 0
        self.subscription: Any = None
        self._node = node
        self._depth = depth
        self._on_message = on_message
        self._qos = next((s.source.qos for s in decoder.signals if s.source.qos != "auto"), "auto")
        self._form: tuple[str, bool] | None = None  # its type, and whether it is reliable
        self._numbers: dict[object, int] = {}
        if kind := declared_type(decoder.signals):
            self._subscribe(kind, self._qos not in ("best_effort", "sensor_data"))

    def discover(self) -> None:
        publishers = self._node.get_publishers_info_by_topic(self.decoder.topic)
        self.publishers = len(publishers)
        kinds = sorted({publisher.topic_type for publisher in publishers})
        if not kinds:
            return
        kind = self._form[0] if self._form and self._form[0] in kinds else kinds[0]
        offered = {publisher.qos_profile.reliability for publisher in publishers}
        reliable = self._qos not in ("best_effort", "sensor_data")
        try:
            if reliable and ReliabilityPolicy.BEST_EFFORT in offered:
                reliable = False
                if self._qos != "auto":
                    raise SmioError(f"{self.name}: its publisher is best-effort. Remove its 'qos'.")
            if self._form is None or self._form[0] != kind or self._form[1] > reliable:
                self._subscribe(kind, reliable)
        except SmioError as error:
            self.report(str(error))

    def report(self, problem: str) -> None:
        if problem != self.problem:
            self.problem = problem
            self._node.get_logger().error(problem)

    def _subscribe(self, kind: str, reliable: bool) -> None:
        try:
            message = message_class(kind)
        except SmioError as error:
            self.decoder.check_type(kind)
            raise SmioError(f"{self.decoder.place}: {error}") from None
        self.decoder.check_type(kind, message())
        self.decoder.check_fields(message())
        self.close()
        qos = QoSProfile(depth=self._depth)
        qos.reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        if self._qos == "transient_local":
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL

        def with_info(received: Any, info: Info) -> None:
            self._on_message(self, received, info)

        callback = (
            with_info if hasattr(Subscription, "CallbackType") else lambda m: with_info(m, {})
        )
        self.subscription = self._node.create_subscription(
            message, self.decoder.topic, callback, qos
        )
        self._form, self.problem = (kind, reliable), ""

    def lost_before(self, info: Info) -> int:
        """How many messages are missing before this one, where the transport numbers them."""
        number, gid = info.get("publication_sequence_number"), info.get("publisher_gid")
        if number is None or (gid is None and self.publishers > 1):
            self._numbers.clear()
            return 0
        if len(self._numbers) > _MOST_PUBLISHERS:
            self._numbers.clear()
        publisher = gid and bytes(gid["data"])
        last = self._numbers.get(publisher, number)
        self._numbers[publisher] = number
        return int(max(0, number - last - 1))

    def close(self) -> None:
        if self.subscription is not None:
            self._node.destroy_subscription(self.subscription)
            self.subscription = None
