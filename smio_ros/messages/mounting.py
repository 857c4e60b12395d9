"""A field turned into another frame, and a warning where one should have been."""

import math
from typing import Any

import numpy as np

from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..errors import SmioError
from ..model.types import LOCAL_AXES, Input, Model, Output
from ..proof.noises import NoiseBound
from ..timing.drops import Cause, Unreadable
from .fields import EULER_ANGLES, Field, Holds, path_of
from .frames import Frames, Placement
from .joints import Joints

AXES = ("x", "y", "z")
_POINTS, _ATTITUDES = ("position", "point", "translation"), ("orientation", "rotation")
_TURNED = 0.02  # radians, below which a mounting is not worth a warning


class Mounted:
    """One axis of a vector or a point, or one angle of an orientation, and the frames of it."""

    def __init__(self, text: str, joints: Joints, always_valid: bool) -> None:
        *parents, self.axis = text.rsplit(".", 1)
        self._kind = path_of(text)[-2][0] if parents else ""
        steps = [f"{name}[{key}]" if key is not None else name for name, key in path_of(text)[:-1]]
        # The parts of the message on the way to the field, the innermost last.
        self.fields = [
            Field(".".join(steps[: depth + 1]), Holds.ANYTHING, joints, None, always_valid)
            for depth in range(len(steps))
        ]
        self.weights = np.eye(3)[0]  # of the message's own axes, in the last value

    def frames_in(self, message: Any) -> tuple[str, str]:
        """The frame that the field is measured in, and the one that it tells the pose of.

        An IMU, and the twist of an odometry, measure in the frame that moves.
        """
        parts = [message, *(field.read(message) for field in self.fields)]
        stamped = [part for part in parts if hasattr(part, "header")]
        outer = getattr(stamped[-1].header, "frame_id", "") if stamped else ""
        child = getattr(stamped[-1], "child_frame_id", "") if stamped else ""
        has_position = len(parts) > 1 and any(hasattr(parts[-2], name) for name in _POINTS)
        if self._kind in _POINTS or (self.axis in EULER_ANGLES and has_position):
            return outer, child
        return ("", outer) if self.axis in EULER_ANGLES else (child or outer, "")

    def read(self, frames: Frames, target: str, message: Any) -> float:
        outer, moving = self.frames_in(message)
        seen_from, carried = frames.between(outer, target), frames.between(target, moving)
        if not (seen_from or carried):
            names = " or ".join(f"'{name}'" for name in dict.fromkeys((outer, moving)) if name)
            raise Unreadable(Cause.NO_TRANSFORM, f"from {names or 'no frame_id'} to '{target}'")
        index = (EULER_ANGLES if self.axis in EULER_ANGLES else AXES).index(self.axis)
        turn = seen_from.rotation if seen_from else np.eye(3)
        if self.axis in AXES and seen_from:
            self.weights, vector = turn[index], self._own(message)
            # An axis that plays no part may well be NaN.
            terms = (
                w * getattr(vector, a)
                for w, a in zip(self.weights, AXES, strict=True)
                if abs(w) > 1e-12
            )
            return float(sum(terms) + seen_from.shift[index] * (self._kind in _POINTS))
        pose = self._pose(message)
        pose = seen_from.of_inner(pose) if seen_from else pose.of_inner(carried or pose)
        self.weights = (carried.rotation.T if carried and not outer else turn)[index]
        return float(pose.shift[index]) if self.axis in AXES else _angle(pose.rotation, self.axis)

    def _own(self, message: Any, depth: int = 1) -> Any:
        return self.fields[-depth].read(message) if len(self.fields) >= depth else message

    def _pose(self, message: Any) -> Placement:
        position, quaternion = None, self._own(message)
        if self.axis in AXES:
            holder = self._own(message, 2)
            found = (getattr(holder, name) for name in _ATTITUDES if hasattr(holder, name))
            position, quaternion = quaternion, next(found, None)
        if not hasattr(quaternion, "w"):
            raise SmioError("'frame' needs a quaternion with x, y, z and w here. Remove the key.")
        try:
            return Placement.of(position, quaternion)
        except ValueError:
            raise Unreadable(Cause.BAD_QUATERNION) from None

    def advice(self, model: Model, signal: Input | Output, frames: Frames, message: Any) -> str:
        """For a signal that has no `frame`: what its mounting does to it, and the text to write."""
        outer, moving = self.frames_in(message)
        sensor = next((frame for frame in (outer, moving) if frames.robot_of(frame)), "")
        robot = frames.robot_of(sensor)
        if not (robot and (place := frames.between(sensor, robot))):
            return ""
        tells_own_place = sensor == moving or self._kind not in _POINTS
        if isinstance(signal, Output) and signal.fix and tells_own_place:
            return _on_antenna(model, signal, self.axis, sensor, robot, place)
        if self.axis in AXES:
            index = AXES.index(self.axis)
            kept = place.rotation[index, index] * math.copysign(1, signal.source.scale)
            is_heeded = max(kept, place.rotation[index, index]) > math.cos(_TURNED)
        else:  # an offset is taken to be the user's own correction
            kept = (
                place.rotation[2, 2] if signal.source.offset else (place.rotation.trace() - 1) / 2
            )
            is_heeded = self.axis in LOCAL_AXES or kept > math.cos(_TURNED)
        if is_heeded:
            return ""
        angles = ", ".join(
            f"{name} {_angle(place.rotation, name) + 1e-9:.2f}" for name in EULER_ANGLES
        )
        return (
            f"its frame '{sensor}' is turned against '{robot}' ({angles}), so the field is not "
            f"along the robot's axis. To have it turned, add 'frame: {robot}'"
        )


def _on_antenna(model: Model, fix: Output, axis: str, frame: str, robot: str, at: Placement) -> str:
    ahead, left, _ = at.shift.tolist()
    bound = NoiseBound(fix.noise, [signal.name for signal in model.inputs])
    noise = iv.magnitude(bound.over([(0.0, model.step), *(u.range for u in model.inputs)]))
    if (
        axis not in ("x", "east", "y", "north")
        or not fix.value.name
        or math.hypot(ahead, left) <= noise
    ):
        return ""
    yaw = next((state.name for state in model.states if state.wrap), "yaw")
    first, second, left = ("cos", "sin", -left) if axis in ("x", "east") else ("sin", "cos", left)
    terms = "".join(
        f" {'-' if size < 0 else '+'} {abs(size):.4g}*{function}({yaw})"
        for size, function in ((ahead, first), (left, second))
        if abs(size) > 1e-4
    )
    return (
        f"its antenna '{frame}' is {math.hypot(ahead, left):.3g} m from '{robot}', which is "
        f"more than its noise. If {fix.value.name} is the robot's, "
        f"write 'value: {fix.value.name}{terms}'"
    )


def _angle(rotation: Array, name: str) -> float:
    """As in REP 103: yaw about z, then pitch, then roll."""
    if name == "pitch":
        return math.atan2(-rotation[2, 0], math.hypot(rotation[0, 0], rotation[1, 0]))
    return math.atan2(*(rotation[2, 1:] if name == "roll" else rotation[1::-1, 0]))
