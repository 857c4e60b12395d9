"""Hears /tf_static, for the signals that have a `frame` and to warn of those that should."""

from contextlib import ExitStack

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ..errors import SmioError
from ..messages.channel import key_of
from ..messages.frames import STATIC_TOPIC, Frames
from ..model.types import Model
from .messages import message_class
from .parameters import Parameters

_PUBLISHERS = 100  # each latches one message


def static_frames(node: Node, model: Model, parameters: Parameters, resources: ExitStack) -> Frames:
    frames = Frames(lambda text: node.get_logger().warning(text), parameters["child_frame_id"])
    try:
        kind = message_class("tf2_msgs/msg/TFMessage")
    except SmioError:
        if turned := [key_of(signal) for signal in model.signals if signal.source.frame]:
            raise SmioError(
                f"{model.path}: {turned[0]}: frame: tf2_msgs is not installed. Install it, or with "
                "ROS from wheels, run 'smio build-messages'."
            ) from None
        return frames
    latched = QoSProfile(depth=_PUBLISHERS, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    subscription = node.create_subscription(kind, STATIC_TOPIC, lambda m: frames.add(m), latched)
    resources.callback(node.destroy_subscription, subscription)
    return frames
