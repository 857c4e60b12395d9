"""Where each sensor is mounted, by the transforms on /tf_static."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..arithmetic.arrays import Array

STATIC_TOPIC = "/tf_static"
_ROBOT_FRAMES = ("base_link", "base_footprint")  # REP 105 and REP 120


class Placement(NamedTuple):
    """Takes a point from an inner frame to an outer one."""

    rotation: Array
    shift: Array

    @staticmethod
    def of(position: Any, quaternion: Any) -> Placement:
        """Raises ValueError if the quaternion is zero or not finite."""
        parts = [quaternion.x, quaternion.y, quaternion.z, quaternion.w]
        if not 1e-6 < np.linalg.norm(parts) < 1e6:
            raise ValueError
        shift = [position.x, position.y, position.z] if position else [0.0] * 3
        return Placement(Rotation.from_quat(parts).as_matrix(), np.array(shift, float))

    def of_inner(self, inner: Placement) -> Placement:
        return Placement(self.rotation @ inner.rotation, self.rotation @ inner.shift + self.shift)

    def inverse(self) -> Placement:
        return Placement(self.rotation.T, -self.rotation.T @ self.shift)


_SAME = Placement(np.eye(3), np.zeros(3))


class Frames:
    """The decoders of one run share it. `warn` hears of mountings that a model ignores."""

    def __init__(self, warn: Callable[[str], None] = print, robot: str = _ROBOT_FRAMES[0]) -> None:
        self.warn, self._robot = warn, robot
        self.changes = 0
        self._parents: dict[str, tuple[str, Placement]] = {}
        self._found: dict[tuple[str, str], Placement | None] = {}

    def add(self, message: Any, only_new: bool = False) -> None:
        """Takes a tf2_msgs/TFMessage."""
        for each in message.transforms:
            child, parent = each.child_frame_id.lstrip("/"), each.header.frame_id.lstrip("/")
            with suppress(ValueError):
                placement = Placement.of(each.transform.translation, each.transform.rotation)
                if np.isfinite(placement.shift).all() and not (only_new and child in self._parents):
                    self._parents[child] = parent, placement
        self._found.clear()
        self.changes += 1

    def _above(self, frame: str) -> Iterator[tuple[str, Placement]]:
        placement = _SAME
        for _ in range(len(self._parents) + 1):  # which also ends a circle
            yield frame, placement
            if frame not in self._parents:
                return
            frame, outer = self._parents[frame]
            placement = outer.of_inner(placement)

    def between(self, inner: str, outer: str) -> Placement | None:
        if (inner, outer) not in self._found:
            if len(self._found) > 1000:  # a driver may put a counter in its frame's name
                self._found.clear()
            others = dict(reversed([*self._above(outer.lstrip("/"))]))
            shared = ((f, p) for f, p in self._above(inner.lstrip("/")) if f and f in others)
            self._found[inner, outer] = next(
                (others[frame].inverse().of_inner(own) for frame, own in shared), None
            )
        return self._found[inner, outer]

    def robot_of(self, frame: str) -> str | None:
        """The robot's own frame, if this one is fixed to it. It may have a namespace."""
        known = sorted({*self._parents, *(parent for parent, _ in self._parents.values())})
        for wanted in (self._robot, *_ROBOT_FRAMES):
            for name in known:
                if wanted in (name, name.rpartition("/")[2]) and self.between(frame, name):
                    return name
        return None
