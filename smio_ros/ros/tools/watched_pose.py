"""Another estimator's pose, held against the bounds at its own stamp."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

POSE_TYPES = {
    "nav_msgs/msg/Odometry": Odometry,
    "geometry_msgs/msg/PoseStamped": PoseStamped,
    "geometry_msgs/msg/PoseWithCovarianceStamped": PoseWithCovarianceStamped,
}
_KEPT = 5000  # poses, and estimates

Bounds = Mapping[str, tuple[float, float]]  # by name


class _Dated(NamedTuple):
    time: float
    frame: str
    content: Any


def seconds(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)


class WatchedPose:
    """`names` are those of x, y and the heading in the estimates."""

    def __init__(self, names: Sequence[str], margin: float, longest_gap: float) -> None:
        self._names, self._margin, self._longest_gap = names, margin, longest_gap
        self._poses: deque[_Dated] = deque(maxlen=_KEPT)  # until the estimates reach them
        self._bounds: deque[_Dated] = deque(maxlen=_KEPT)

    def add_pose(self, message: Any) -> None:
        pose = getattr(message.pose, "pose", message.pose)
        p, q = pose.position, pose.orientation
        yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
        _append(self._poses, _Dated(seconds(message), message.header.frame_id, (p.x, p.y, yaw)))

    def add_bounds(self, message: Any, bounds: Bounds) -> None:
        _append(self._bounds, _Dated(seconds(message), message.header.frame_id, bounds))

    def problems(self) -> Iterator[str]:
        """One for each pose that can be judged by now. It is empty if the pose is inside."""
        history = self._bounds
        while self._poses and history and self._poses[0].time <= history[-1].time:
            pose = self._poses.popleft()
            index = bisect_left(history, pose.time, key=lambda each: each.time)
            after = history[index]
            if after.time == pose.time:
                yield self._problem(pose, after, after)
            elif index and after.time - history[index - 1].time <= self._longest_gap:
                yield self._problem(pose, history[index - 1], after)

    def _problem(self, pose: _Dated, before: _Dated, after: _Dated) -> str:
        """Between two estimates, the pose may be anywhere from the one to the other."""
        if pose.frame and after.frame and pose.frame != after.frame:
            return f"it is in the frame {pose.frame}, but the bounds are in {after.frame}"
        for axis, (name, value) in enumerate(zip(self._names, pose.content, strict=False)):
            is_heading = axis == 2
            if name not in before.content or name not in after.content:
                if is_heading:
                    continue
                return f"{name} is not estimated. Set pose_names"
            spans = [before.content[name], after.content[name]]
            if is_heading:
                spans = [_turned_to(value, *span) for span in spans]
            low, high = min(span[0] for span in spans), max(span[1] for span in spans)
            margin = 0.0 if is_heading else self._margin
            if not low - margin <= value <= high + margin:
                return f"its {name} is {value:.4g}, but must be in [{low:.4g}, {high:.4g}]"
        return ""


def _turned_to(angle: float, low: float, high: float) -> tuple[float, float]:
    turns = (angle - 0.5 * (low + high)) / math.tau
    shift = math.tau * round(turns) if math.isfinite(turns) else 0.0
    return low + shift, high + shift


def _append(history: deque[_Dated], new: _Dated) -> None:
    while history and history[-1].time > new.time:  # time has gone back
        history.pop()
    history.append(new)
