"""A simulated robot that publishes the topics its model names, and the truth."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from rclpy.node import Node
from rclpy.utilities import get_rmw_implementation_identifier

from ...errors import SmioError
from ...logs.bags.bag_log import TRUTH_TOPIC
from ...model.types import Model
from ...simulation.composer import MessageComposer
from ...simulation.plant import Row
from ...timing.timeline import SECOND
from ..messages import converted, message_class
from ..runtime import ros_context
from .playback import Playback


def simulate(
    model: Model, rows: Iterable[Row], rate: float, isolated: bool, ros_args: Sequence[str]
) -> int:
    """The model's inputs may be commands, which a real robot would obey."""
    composer = MessageComposer(model)
    # The truth's name is relative, so that each namespace has its own.
    names = {topic: topic[1:] if topic == TRUTH_TOPIC else topic for topic in composer.types}
    types = {names[topic]: message_class(kind) for topic, kind in composer.types.items()}

    def messages(start: int) -> Iterator[tuple[int, str, Any]]:
        for row in rows:
            stamp = start + round(row.time * SECOND)
            for topic, kind, fields in composer.messages(row, stamp):
                built = composer.builder.build(kind, fields)
                yield stamp, names[topic], converted(built, types[names[topic]])

    with ros_context(ros_args):
        node = Node("smio_simulator")
        if isolated:
            transport = get_rmw_implementation_identifier()
            node.get_logger().info(
                f"it looks for listeners only on this machine, over {transport}. A node elsewhere "
                "that lists this host in ROS_STATIC_PEERS can still hear it."
            )
        playback = Playback(node, types, rate, clock=False, latched=[names[TRUTH_TOPIC]])
        playback.wait_for([topic for topic in composer.types if topic != TRUTH_TOPIC], all)
        truth = node.resolve_topic_name(names[TRUTH_TOPIC])
        if isolated and (shared := [name for name in playback.others_topics() if name != truth]):
            raise SmioError(
                f"another node publishes {', '.join(shared)}, so this may be a real robot's "
                "domain. Set another ROS_DOMAIN_ID, or add --no-isolation."
            )
        playback.play(messages(node.get_clock().now().nanoseconds))
        node.destroy_node()
    return 0
