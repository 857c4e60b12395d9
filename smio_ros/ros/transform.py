"""The best pose on /tf, as REP 105 has it. tf2_msgs is imported only when that is asked for."""

import time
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
# Nav2's controller waits 0.1 s for a transform. These are the seconds by which one is dated ahead.
_CORRECTION_AHEAD = 0.3  # it changes slowly, so this may cover a slow step as well
_POSE_AHEAD = 0.1  # as long as a step waits for the slower topics
_PAUSE = 0.015  # seconds between two corrections, at least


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


def moved_on(pose: Pose, linear: Array, angular: Array, duration: int) -> Pose:
    """At a steady twist, in the robot's frame."""
    seconds = duration / SECOND
    half = Rotation.from_rotvec(0.5 * seconds * angular)
    midway = Rotation.from_quat(pose.orientation) * half
    position = pose.position + midway.apply(seconds * linear)
    return Pose(pose.stamp + duration, position, (midway * half).as_quat())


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
                "parameter publish_tf: tf2_msgs is not installed. Install it, or with ROS from "
                "wheels, run 'smio build-messages'."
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
        offset = parameters["transform_time_offset"]
        if offset is None:  # with no twist, the robot's own pose would only be misdated
            offset = _CORRECTION_AHEAD if self._odom else _POSE_AHEAD * bool(model.odometry.twist)
        self._offset, self._clock = round(offset * SECOND), node.get_clock()
        self._waiting: deque[Pose] = deque(maxlen=_KEPT)  # in the map, until /tf reaches them
        self._in_odom: deque[Pose] = deque(maxlen=_KEPT)
        self._correction: Pose | None = None
        self._heard_at = 0  # the newest in odom, by the node's clock
        self._sent: deque[int] = deque(maxlen=_KEPT)  # stamps
        self._due = 0.0  # by the wall clock
        self._added = self._corrected = self._rivals = 0  # since the last report
        if self._odom:
            subscription = node.create_subscription(kind, "/tf", self._on_transforms, 100)
            resources.callback(node.destroy_subscription, subscription)

    def add(self, stamp: int, pose: Fields, twist: Fields) -> None:
        position, orientation = (np.array([*part.values()]) for part in pose.values())
        in_map = Pose(stamp, position, orientation)
        if self._odom:
            self._added += 1
            _append(self._waiting, in_map)
            self.send_if_due()
        else:
            linear, angular = (np.array([*part.values()]) for part in twist.values())
            self._send(moved_on(in_map, linear, angular, self._offset) if self._offset else in_map)

    def forget(self) -> None:
        """Nothing more is sent until there is a new pose."""
        self._waiting.clear()
        self._correction = None

    def problem(self) -> str:
        """What has been wrong on /tf since the last call."""
        stuck, rivals = self._added > 1 and not self._corrected, self._rivals
        self._added = self._corrected = self._rivals = 0
        if rivals:
            return (
                f"another node publishes the frame {self._odom} on /tf too. Turn that off, such as "
                "by an EKF's publish_tf, or by drop_tf when playing a bag"
            )
        return stuck * (
            f"no transform from {self._odom} straight to {self._robot} is on /tf at the data's "
            "time. Check child_frame_id, or set odom_frame_id to '' if no node publishes one"
        )

    def send_if_due(self) -> None:
        if self._in_odom and time.monotonic() >= self._due:
            self._send_correction()

    def _on_transforms(self, message: Any) -> None:
        for each in message.transforms:
            parent, child = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
            stamp = nanoseconds(each.header.stamp)
            self._rivals += child == self._odom and stamp not in reversed(self._sent)
            if (parent, child) == (self._odom, self._robot):
                p, q = each.transform.translation, each.transform.rotation
                position, orientation = np.array([p.x, p.y, p.z]), np.array([q.x, q.y, q.z, q.w])
                if np.isfinite(position).all() and 0.5 < orientation @ orientation < 2:
                    _append(self._in_odom, Pose(stamp, position, orientation))
                    self._heard_at = self._clock.now().nanoseconds
                    self.send_if_due()

    def _send_correction(self) -> None:
        """It changes slowly, so the newest one holds for the present, by the odometry's clock."""
        self._correction = self._new_correction() or self._correction
        waited = max(0, self._clock.now().nanoseconds - self._heard_at)
        stamp = self._in_odom[-1].stamp + waited + self._offset
        # tf2 complains of a stamp that it has had. One from long before means that time went back.
        if self._correction and not (self._sent and 0 <= self._sent[-1] - stamp < _LONGEST_GAP):
            self._due = time.monotonic() + _PAUSE
            self._sent.append(stamp)
            self._send(self._correction._replace(stamp=stamp))

    def _new_correction(self) -> Pose | None:
        """From the newest pose that /tf has reached. Both must be of one time, or it would jump."""
        in_map, history = None, self._in_odom
        while self._waiting and self._waiting[0].stamp <= history[-1].stamp:
            in_map = self._waiting.popleft()
        if in_map is None:
            return None
        index = bisect_left(history, in_map.stamp, key=lambda pose: pose.stamp)
        in_odom = history[index]
        if in_odom.stamp != in_map.stamp:
            if not index or in_odom.stamp - history[index - 1].stamp > _LONGEST_GAP:
                return None
            in_odom = interpolated(history[index - 1], in_odom, in_map.stamp)
        self._corrected += 1
        return correction(in_map, in_odom)

    def _send(self, pose: Pose) -> None:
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
