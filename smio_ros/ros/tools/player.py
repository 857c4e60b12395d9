"""A bag player that needs no rosbag2, and also plays ROS 1 bags."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from rclpy.node import Node
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import QosDurability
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

_TRANSFORMS = "/tf", "/tf_static"


def _is_foreign(topic: Topic) -> bool:
    """Whether it was recorded in another layout, which subscribers would drop without a word."""
    if topic.encoding != "cdr":
        return True
    try:
        installed = with_installed(get_typestore(Stores.EMPTY), topic.type)
        return types_for(topic).hash_rihs01(topic.type) != installed.hash_rihs01(topic.type)
    except (SmioError, TypesysError):
        return False  # with no definition, all that can be done is to pass it on


def _latched(bag: Bag) -> set[str]:
    """The topics whose publishers kept messages for late subscribers, which may insist on that."""
    found = {name for name in bag.topics if name.endswith("/tf_static")}
    path = Path(bag.path.removesuffix("metadata.yaml") or ".")
    ros1 = any(topic.encoding == "ros1" for topic in bag.topics.values())
    # A damaged bag is still played, though it cannot say this.
    with suppress(Exception), (rosbag1.Reader if ros1 else rosbag2.Reader)(path) as reader:
        for each in reader.connections:
            offered = [qos.durability for qos in getattr(each.ext, "offered_qos_profiles", ())]
            if getattr(each.ext, "latching", False) or QosDurability.TRANSIENT_LOCAL in offered:
                found.add(each.topic)
    return found


def _without(message: Any, frames: Collection[str]) -> Any:
    message.transforms = [
        t for t in message.transforms if t.child_frame_id.lstrip("/") not in frames
    ]
    return message


def play(
    path: str,
    model: Model | None,
    rate: float,
    clock: bool,
    dropped_frames: Collection[str],
    ros_args: Sequence[str],
) -> int:
    """With a model, only its topics and the transforms are played, its own under its names."""
    with ros_context(ros_args):
        node = Node("smio_player")
        bag = Bag(path, node.get_logger().warning)
        needed = recorded_topics(bag, model) if model else {}
        names = {t: t for t in bag.topics if t in _TRANSFORMS or not model} | needed
        if clock:
            names.pop("/clock", None)
        types = {}
        for recorded, name in names.items():
            try:
                types[name] = message_class(bag.topics[recorded].type)
            except SmioError as error:
                if recorded in needed:
                    raise SmioError(f"{path}: {recorded}: {error}") from None
                node.get_logger().info(f"skipping {recorded}: {error}")
        if not types:
            raise SmioError(f"{path}: none of its types is installed. {bag.listing()}")
        names = {recorded: name for recorded, name in names.items() if name in types}
        edited = {*_TRANSFORMS} if dropped_frames else set()
        foreign = {
            t: bag.deserializer(t) for t in names if t in edited or _is_foreign(bag.topics[t])
        }
        unreadable = set()

        def messages() -> Iterator[tuple[int, str, Any]]:
            for topic, arrival, data in bag.messages(names):
                if topic not in foreign:
                    yield arrival, names[topic], bytes(data)
                elif (message := decoded(foreign[topic], data)) is not None:
                    message = _without(message, dropped_frames) if topic in edited else message
                    yield arrival, names[topic], converted(message, types[names[topic]])
                elif bag.topics[topic].encoding == "cdr" and not bag.topics[topic].definition:
                    yield arrival, names[topic], bytes(data)  # its layout was only a guess
                elif topic not in unreadable:
                    unreadable.add(topic)
                    node.get_logger().warning(f"{path}: {topic}: skipping damaged messages.")

        latched = [names[topic] for topic in _latched(bag) & names.keys()]
        playback = Playback(node, types, rate, clock, latched)
        playback.wait_for(needed.values() or types, all if model else any)
        playback.play(messages())
        node.destroy_node()
    return 0
