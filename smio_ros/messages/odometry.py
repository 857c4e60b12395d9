"""A model's pose and twist as the fields of a nav_msgs/Odometry."""

import math

import numpy as np

from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..arithmetic.function import Function
from ..model.types import POSE_AXES, TWIST_AXES, Model
from ..observer.best.tangent import Tangent
from ..observer.estimate import Estimate, Status
from .results import Fields

FRAME, CHILD_FRAME = "map", "base_link"  # REP 105
NOT_ESTIMATED = 1e6  # the variance of an axis that has no bounds
_LEAST_VARIANCE = 1e-9  # of the best estimate, so that a filter that fuses it can invert it


def _axes(model: Model) -> dict[int, Function]:
    """The pose's axes are 0 to 5, the twist's 6 to 11. Each takes the estimates, then inputs."""
    assert model.odometry
    positions = {v.name: index for index, v in enumerate((*model.reported, *model.inputs))}
    given = {**model.odometry.pose, **model.odometry.twist}
    return {
        (*POSE_AXES, *TWIST_AXES).index(axis): Function(value, positions)
        for axis, value in given.items()
    }


class OdometryFields:
    """Each axis is the middle of its bounds, and its variance is the square of half their width.

    So the truth is within one standard deviation, and no distribution of the error has a larger
    mean square.
    """

    def __init__(self, model: Model) -> None:
        self._axes, self._count = _axes(model), len(model.reported)
        used = {index for function in self._axes.values() for index in function.variables}
        self._estimated = [index for index in used if index < self._count]

    def __call__(self, estimate: Estimate) -> Fields | None:
        """None while a variable in it is recovering, since the message has no way to say so."""
        if estimate.status is not Status.OK:
            statuses = estimate.statuses
            if any(statuses[index] is Status.RECOVERING for index in self._estimated):
                return None
        box = [*zip(estimate.lower.tolist(), estimate.upper.tolist(), strict=True)]
        box[self._count :] = estimate.inputs
        middles, variances = [0.0] * 12, [NOT_ESTIMATED] * 12
        for axis, function in self._axes.items():
            try:
                low, high = function.enclose(box)
            except iv.Empty:
                continue
            middle = 0.5 * low + 0.5 * high
            radius = max(high - middle, middle - low)
            # The factor outweighs the roundings of the difference, the square, and a reader's root.
            variance = radius * radius * (1 + 8 * iv.EPSILON)
            if math.isfinite(variance):
                middles[axis], variances[axis] = middle, variance
        return _fields(middles, np.diag(variances))


class FilteredOdometryFields:
    """The best estimate, with the filter's covariance. There is one at every step."""

    def __init__(self, model: Model) -> None:
        self._count = len(model.reported)
        self._axes = {axis: Tangent(each, 3 <= axis < 6) for axis, each in _axes(model).items()}

    def __call__(self, estimate: Estimate) -> Fields:
        count, inputs = self._count, estimate.best_inputs
        point = estimate.best.tolist()[:count] + [held.value for held in inputs]
        spread = np.diag([0.0] * count + [held.deviation**2 for held in inputs])
        spread[:count, :count] = estimate.covariance[:count, :count]
        deviations = np.sqrt(spread.diagonal()).tolist()
        values, least, slopes = [0.0] * 12, [NOT_ESTIMATED] * 12, np.zeros((12, len(point)))
        for axis, tangent in self._axes.items():
            found = tangent.at(point, deviations)
            if found and all(abs(slope) < 1e100 for slope, _ in found[1]):
                values[axis], least[axis] = found[0], _LEAST_VARIANCE
                for slope, index in found[1]:
                    slopes[axis, index] += slope
        covariance = slopes.dot(spread).dot(slopes.T)
        return _fields(values, 0.5 * (covariance + covariance.T) + np.diag(least))


def _fields(values: list[float], covariance: Array) -> Fields:
    return {
        "pose": {
            "pose": {"position": _vector(*values[:3]), "orientation": _quaternion(*values[3:6])},
            "covariance": covariance[:6, :6].ravel().tolist(),
        },
        "twist": {
            "twist": {"linear": _vector(*values[6:9]), "angular": _vector(*values[9:])},
            "covariance": covariance[6:, 6:].ravel().tolist(),
        },
    }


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
