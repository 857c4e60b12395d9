"""The pose on /tf, as REP 105 has it. tf2_msgs is imported only when that is asked for."""

from bisect import bisect_left
from collections import deque
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from scipy.spatial.transform import Rotation

from ..arithmetic.arrays import Array
from ..errors import SmioError
from ..messages.results import Fields
from ..messages.stamps import nanoseconds
from ..model.types import Model
from ..timing.timeline import SECOND
from .messages import fill, message_class
from .parameters import Parameters

_KEPT = 2000  # poses, of each source
_LONGEST_GAP = SECOND  # between two transforms, for the poses between them to be interpolated


class Pose(NamedTuple):
    stamp: int
    position: Array
    orientation: Array  # x, y, z, w


def interpolated(before: Pose, after: Pose, stamp: int) -> Pose:
    share = (stamp - before.stamp) / (after.stamp - before.stamp)
    start = Rotation.from_quat(before.orientation)
    turn = (start.inv() * Rotation.from_quat(after.orientation)).as_rotvec()
    position = before.position + share * (after.position - before.position)
    return Pose(stamp, position, (start * Rotation.from_rotvec(share * turn)).as_quat())


def correction(in_map: Pose, in_odom: Pose) -> Pose:
    """The transform from map to odom that puts the robot where `in_map` has it."""
    turn = Rotation.from_quat(in_map.orientation) * Rotation.from_quat(in_odom.orientation).inv()
    return Pose(in_map.stamp, in_map.position - turn.apply(in_odom.position), turn.as_quat())


class Broadcaster:
    """A frame has only one parent. So where another node gives the robot's pose in the odom frame,
    this publishes that frame's place in the map, and otherwise the robot's own."""

    def __init__(
        self, node: Node, model: Model, parameters: Parameters, resources: ExitStack
    ) -> None:
        if not model.odometry:
            raise SmioError(
                f"parameter publish_tf: {model.path} does not say which states are its pose. "
                "Add an odometry section to it."
            )
        try:
            kind = message_class("tf2_msgs/msg/TFMessage")
        except SmioError:
            raise SmioError(
                "parameter publish_tf: tf2_msgs is not installed. Install it, or leave it false."
            ) from None
        world, self._robot = parameters["frame_id"], parameters["child_frame_id"]
        self._odom = parameters["odom_frame_id"] if parameters["odom_frame_id"] != world else ""
        if not world or self._robot in ("", world, self._odom):
            raise SmioError(
                "parameter publish_tf: frame_id and child_frame_id must name two frames, and "
                "odom_frame_id must not be the child."
            )
        self._transform = TransformStamped(child_frame_id=self._odom or self._robot)
        self._transform.header.frame_id = world
        self._message = kind(transforms=[self._transform])
        self._publisher = node.create_publisher(kind, "/tf", 100)
        resources.callback(node.destroy_publisher, self._publisher)
        self._waiting: deque[Pose] = deque(maxlen=_KEPT)  # in the map, until /tf reaches them
        self._in_odom: deque[Pose] = deque(maxlen=_KEPT)
        self._added = self._sent = 0  # since the last report
        if self._odom:
            subscription = node.create_subscription(kind, "/tf", self._on_transforms, 100)
            resources.callback(node.destroy_subscription, subscription)

    def add(self, stamp: int, pose: Fields) -> None:
        self._added += 1
        position, orientation = ([*pose[part].values()] for part in ("position", "orientation"))
        in_map = Pose(stamp, np.array(position), np.array(orientation))
        if self._odom:
            _append(self._waiting, in_map)
        else:
            self._send(in_map)

    def problem(self) -> str:
        """Why no transform has gone out since the last call, if one should have."""
        stuck, self._added, self._sent = self._added > 1 and not self._sent, 0, 0
        return stuck * (
            f"no transform from {self._odom} straight to {self._robot} is on /tf at the data's "
            "time. Check child_frame_id, or set odom_frame_id to '' if no node publishes one"
        )

    def _on_transforms(self, message: Any) -> None:
        for each in message.transforms:
            if (each.header.frame_id, each.child_frame_id) == (self._odom, self._robot):
                p, q = each.transform.translation, each.transform.rotation
                position, orientation = np.array([p.x, p.y, p.z]), np.array([q.x, q.y, q.z, q.w])
                if np.isfinite(position).all() and 0.5 < orientation @ orientation < 2:
                    _append(
                        self._in_odom, Pose(nanoseconds(each.header.stamp), position, orientation)
                    )
                    self._correct()

    def _correct(self) -> None:
        """From the newest pose that /tf has reached. Both must be of one time, or it would jump."""
        in_map, history = None, self._in_odom
        while self._waiting and self._waiting[0].stamp <= history[-1].stamp:
            in_map = self._waiting.popleft()
        if in_map is None:
            return
        index = bisect_left(history, in_map.stamp, key=lambda pose: pose.stamp)
        after = history[index]
        if after.stamp == in_map.stamp:
            self._send(correction(in_map, after))
        elif index and after.stamp - history[index - 1].stamp <= _LONGEST_GAP:
            self._send(correction(in_map, interpolated(history[index - 1], after, in_map.stamp)))

    def _send(self, pose: Pose) -> None:
        self._sent += 1
        transform = {
            "translation": dict(zip("xyz", pose.position.tolist(), strict=True)),
            "rotation": dict(zip("xyzw", pose.orientation.tolist(), strict=True)),
        }
        fill(self._transform, {"transform": transform}, pose.stamp)
        self._publisher.publish(self._message)


def _append(poses: deque[Pose], pose: Pose) -> None:
    while poses and poses[-1].stamp >= pose.stamp:  # time has gone back
        poses.pop()
    poses.append(pose)
