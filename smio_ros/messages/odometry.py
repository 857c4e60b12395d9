"""A model's pose and twist as the fields of a nav_msgs/Odometry."""

import math
from collections.abc import Mapping, Sequence

from ..arithmetic import interval as iv
from ..arithmetic.expression import Expression
from ..arithmetic.function import Function
from ..model.types import POSE_AXES, TWIST_AXES, Model
from ..observer.estimate import Estimate, Status
from .results import Fields

FRAME, CHILD_FRAME = "map", "base_link"  # REP 105
NOT_ESTIMATED = 1e6  # the variance of an axis that has no bounds


class OdometryFields:
    """Each axis is the middle of its bounds, and its variance is the square of half their width.

    So the truth is within one standard deviation, and no distribution of the error has a larger
    mean square.
    """

    def __init__(self, model: Model) -> None:
        assert model.odometry
        positions = {v.name: index for index, v in enumerate((*model.estimated, *model.inputs))}

        def compiled(given: Mapping[str, Expression], axes: Sequence[str]) -> dict[int, Function]:
            return {axes.index(axis): Function(value, positions) for axis, value in given.items()}

        self._pose = compiled(model.odometry.pose, POSE_AXES)
        self._twist = compiled(model.odometry.twist, TWIST_AXES)
        used = {i for each in (*self._pose.values(), *self._twist.values()) for i in each.variables}
        self._estimated = [index for index in used if index < len(model.estimated)]

    def __call__(self, estimate: Estimate) -> Fields | None:
        """None while a variable in it is recovering, since the message has no way to say so."""
        if estimate.status is not Status.OK:
            statuses = estimate.statuses
            if any(statuses[index] is Status.RECOVERING for index in self._estimated):
                return None
        box = [*zip(estimate.lower.tolist(), estimate.upper.tolist(), strict=True)]
        box += estimate.inputs
        pose, pose_covariance = _middles_and_covariance(self._pose, box)
        twist, twist_covariance = _middles_and_covariance(self._twist, box)
        return {
            "pose": {
                "pose": {"position": _vector(*pose[:3]), "orientation": _quaternion(*pose[3:])},
                "covariance": pose_covariance,
            },
            "twist": {
                "twist": {"linear": _vector(*twist[:3]), "angular": _vector(*twist[3:])},
                "covariance": twist_covariance,
            },
        }


def _middles_and_covariance(
    axes: Mapping[int, Function], box: iv.Box
) -> tuple[list[float], list[float]]:
    middles, covariance = [0.0] * 6, [0.0] * 36
    covariance[::7] = [NOT_ESTIMATED] * 6
    for axis, function in axes.items():
        try:
            low, high = function.enclose(box)
        except iv.Empty:
            continue
        middle = 0.5 * low + 0.5 * high
        radius = max(high - middle, middle - low)
        # The factor outweighs the roundings of the difference, the square, and a reader's root.
        variance = radius * radius * (1 + 8 * iv.EPSILON)
        if math.isfinite(variance):
            middles[axis], covariance[7 * axis] = middle, variance
    return middles, covariance


def _vector(x: float, y: float, z: float) -> Fields:
    return {"x": x, "y": y, "z": z}


def _quaternion(roll: float, pitch: float, yaw: float) -> Fields:
    """As in REP 103: yaw about z, then pitch, then roll. SciPy's would cost as much as a step."""
    cr, cp, cy = math.cos(roll / 2), math.cos(pitch / 2), math.cos(yaw / 2)
    sr, sp, sy = math.sin(roll / 2), math.sin(pitch / 2), math.sin(yaw / 2)
    return {
        "x": sr * cp * cy - cr * sp * sy,
        "y": cr * sp * cy + sr * cp * sy,
        "z": cr * cp * sy - sr * sp * cy,
        "w": cr * cp * cy + sr * sp * sy,
    }
