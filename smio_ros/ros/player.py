"""A bag player that needs no rosbag2, and also plays ROS 1 bags."""

from collections.abc import Iterator, Sequence
from typing import Any

from rclpy.node import Node

from ..errors import SmioError
from ..model.types import Model
from ..offline.bags.bag import Bag
from ..offline.bags.bag_log import decoded, recorded_topics
from .messages import converted, message_class
from .playback import Playback
from .runtime import ros_context


def play(path: str, model: Model | None, rate: float, clock: bool, ros_args: Sequence[str]) -> int:
    """With a model, only its topics are played, and under the names that it gives them."""
    with ros_context(ros_args):
        node = Node("smio_player")
        bag = Bag(path, node.get_logger().warning)
        names = recorded_topics(bag, model) if model else {t: t for t in bag.topics}
        if clock:
            names.pop("/clock", None)
        types = {}
        for recorded, name in names.items():
            try:
                types[name] = message_class(bag.topics[recorded].type)
            except SmioError as error:
                if model:
                    raise SmioError(f"{path}: {recorded}: {error}") from None
                node.get_logger().info(f"skipping {recorded}: {error}")
        if not types:
            raise SmioError(f"{path}: none of its types is installed. {bag.listing()}")
        names = {recorded: name for recorded, name in names.items() if name in types}
        foreign = {t: bag.deserializer(t) for t in names if bag.topics[t].encoding != "cdr"}

        def messages() -> Iterator[tuple[int, str, Any]]:
            for topic, arrival, data in bag.messages(names):
                if topic not in foreign:
                    yield arrival, names[topic], bytes(data)
                elif (message := decoded(foreign[topic], data)) is not None:
                    yield arrival, names[topic], converted(message, types[names[topic]])

        playback = Playback(node, types, rate, clock)
        playback.wait_for(types, all if model else any)
        playback.play(messages())
        node.destroy_node()
    return 0
