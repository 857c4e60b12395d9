"""A bag player that needs no rosbag2, and also plays ROS 1 bags."""

from collections.abc import Iterator, Sequence
from typing import Any

from rclpy.node import Node
from rosbags.typesys import Stores, TypesysError, get_typestore

from ...errors import SmioError
from ...logs.bags.bag import Bag
from ...logs.bags.bag_log import decoded, recorded_topics
from ...logs.bags.definitions import types_for, with_installed
from ...logs.bags.storage import Topic
from ...model.types import Model
from ..messages import converted, message_class
from ..runtime import ros_context
from .playback import Playback


def _is_foreign(topic: Topic) -> bool:
    """Whether it was recorded in another layout, which subscribers would drop without a word."""
    if topic.encoding != "cdr":
        return True
    try:
        installed = with_installed(get_typestore(Stores.EMPTY), topic.type)
        return types_for(topic).hash_rihs01(topic.type) != installed.hash_rihs01(topic.type)
    except (SmioError, TypesysError):
        return False  # with no definition, all that can be done is to pass it on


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
        foreign = {t: bag.deserializer(t) for t in names if _is_foreign(bag.topics[t])}
        unreadable = set()

        def messages() -> Iterator[tuple[int, str, Any]]:
            for topic, arrival, data in bag.messages(names):
                if topic not in foreign:
                    yield arrival, names[topic], bytes(data)
                elif (message := decoded(foreign[topic], data)) is not None:
                    yield arrival, names[topic], converted(message, types[names[topic]])
                elif bag.topics[topic].encoding == "cdr" and not bag.topics[topic].definition:
                    yield arrival, names[topic], bytes(data)  # its layout was only a guess
                elif topic not in unreadable:
                    unreadable.add(topic)
                    node.get_logger().warning(f"{path}: {topic}: skipping damaged messages.")

        playback = Playback(node, types, rate, clock)
        playback.wait_for(types, all if model else any)
        playback.play(messages())
        node.destroy_node()
    return 0
