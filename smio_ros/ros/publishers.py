"""The observer's publishers."""

from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from visualization_msgs.msg import Marker, MarkerArray

from smio_ros.msg import Consistency, IntervalEstimate, LearnedModel, LearnedUnknown

from ..errors import SmioError, suggest
from ..observer.faults.estimate import Estimate, Status
from ..observer.history.stepper import Stepper
from ..stream.results import consistency_fields, estimate_fields, learned_fields
from .messages import fill

_DEPTH = 1000  # so that a burst of steps reaches a reliable subscriber whole
_THINNEST_MARKER = 0.01  # metres
_COLOURS = {
    Status.OK: (0.1, 0.8, 0.2),
    Status.FAULT: (0.9, 0.1, 0.1),
    Status.RECOVERING: (1.0, 0.6, 0.0),
}


def marker_indices(axes: str, names: tuple[str, ...]) -> list[int]:
    chosen = axes.replace(",", " ").split()
    for name in chosen:
        if name not in names:
            raise SmioError(f"parameter marker_axes: no '{name}'. {suggest(name, names, 'states')}")
    if len(chosen) not in (0, 2, 3):
        raise SmioError("parameter marker_axes: give two or three states, such as 'x, y'.")
    return [names.index(name) for name in chosen]


class Publishers:
    def __init__(self, node: Node, stepper: Stepper, frame: str, axes: list[int]) -> None:
        self._node = node
        self._stepper = stepper
        self._axes = axes
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._estimates = node.create_publisher(IntervalEstimate, "~/estimate", _DEPTH)
        self._checks = node.create_publisher(Consistency, "~/consistency", _DEPTH)
        self._learned = node.create_publisher(LearnedModel, "~/learned_model", latched)
        self._markers = node.create_publisher(MarkerArray, "~/markers", 1) if axes else None
        # Each is made once and filled again, since making a message costs more than sending it.
        self._estimate, self._check = IntervalEstimate(), Consistency()
        self._estimate.names = list(stepper.system.names)
        self._check.header = self._header = self._estimate.header
        self._header.frame_id = frame

    def publish(self, estimate: Estimate) -> None:
        fields = estimate_fields(estimate)
        del fields["names"]
        self._estimates.publish(fill(self._estimate, fields, estimate.stamp))
        if self._checks.get_subscription_count():
            self._checks.publish(fill(self._check, consistency_fields(estimate)))
        if self._markers and self._markers.get_subscription_count():
            self._markers.publish(MarkerArray(markers=[self._marker(estimate)]))

    def publish_learned(self) -> None:
        unknowns = [fill(LearnedUnknown(), fields) for fields in learned_fields(self._stepper)]
        self._learned.publish(LearnedModel(header=self._header, unknowns=unknowns))

    def _marker(self, estimate: Estimate) -> Any:
        marker = Marker(header=self._header, ns="position", type=Marker.CUBE, action=Marker.ADD)
        marker.scale.z = _THINNEST_MARKER
        for axis, index in zip("xyz", self._axes, strict=False):
            lower, upper = estimate.lower.item(index), estimate.upper.item(index)
            setattr(marker.pose.position, axis, 0.5 * (lower + upper))
            setattr(marker.scale, axis, max(upper - lower, _THINNEST_MARKER))
        colour = marker.color
        colour.r, colour.g, colour.b, colour.a = *_COLOURS[estimate.status], 0.6
        return marker

    def close(self) -> None:
        for publisher in filter(
            None, (self._estimates, self._checks, self._learned, self._markers)
        ):
            self._node.destroy_publisher(publisher)
