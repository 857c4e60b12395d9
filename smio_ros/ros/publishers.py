"""The observer's publishers. No message is built for a topic that nobody subscribes to."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from smio_ros.msg import (
    BestEstimate,
    Consistency,
    IntervalEstimate,
    LearnedModel,
    LearnedUnknown,
    PiecewiseModel,
    PiecewiseUnknown,
    VariableStatus,
)

from ..errors import SmioError, suggest
from ..messages.odometry import FilteredOdometryFields, OdometryFields
from ..messages.results import (
    Fields,
    best_fields,
    consistency_fields,
    estimate_fields,
    piecewise_fields,
    variable_status_fields,
    without_breaks,
)
from ..observer.estimate import Estimate, Status
from ..observer.stepper import Stepper
from ..timing.timeline import SECOND
from .messages import fill
from .parameters import Parameters
from .transform import Broadcaster

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_DEPTH = 1000  # so that a burst of steps reaches a reliable subscriber whole
_THINNEST_MARKER = 0.01  # metres
_COLOURS = {
    Status.OK: (0.1, 0.8, 0.2),
    Status.FAULT: (0.9, 0.1, 0.1),
    Status.RECOVERING: (1.0, 0.6, 0.0),
}


def _marker_indices(axes: str, names: tuple[str, ...]) -> list[int]:
    chosen = axes.replace(",", " ").split()
    for name in chosen:
        if name not in names:
            raise SmioError(f"parameter marker_axes: no '{name}'. {suggest(name, names, 'states')}")
    if len(chosen) not in (0, 2, 3):
        raise SmioError("parameter marker_axes: give two or three states, such as 'x, y'.")
    return [names.index(name) for name in chosen]


class Publishers:
    def __init__(
        self, node: Node, stepper: Stepper, parameters: Parameters, resources: ExitStack
    ) -> None:
        def topic(kind: Any, name: str, qos: Any = _DEPTH) -> Any:
            publisher = node.create_publisher(kind, f"~/{name}", qos)
            resources.callback(node.destroy_publisher, publisher)
            return publisher

        self._stepper = stepper
        self._header = header = Header(frame_id=parameters["frame_id"])  # one for all messages
        # Each is made once and filled again, since making a message costs more than sending it.
        self._of_each_step: list[tuple[Any, Any, Callable[[Estimate], Fields | None]]] = [
            (topic(kind, name), kind(header=header), fields)
            for kind, name, fields in (
                (IntervalEstimate, "estimate", estimate_fields),
                (BestEstimate, "best_estimate", best_fields),
                (VariableStatus, "variable_status", variable_status_fields),
                (Consistency, "consistency", consistency_fields),
            )
        ]
        self._learned = topic(LearnedModel, "learned_model", LATCHED)
        self._piecewise = topic(PiecewiseModel, "piecewise_model", LATCHED)
        self._axes = _marker_indices(parameters["marker_axes"], stepper.system.reported)
        self._markers = topic(MarkerArray, "markers", 1) if self._axes else None
        self.broadcaster = None
        self._filtered = None
        if stepper.model.odometry:
            self._filtered = topic(Odometry, "odometry/filtered")
            self._filtered_fields = FilteredOdometryFields(stepper.model)
            self._motion = Odometry(header=header, child_frame_id=parameters["child_frame_id"])
            bounded = topic(Odometry, "odometry"), self._motion, OdometryFields(stepper.model)
            self._of_each_step.append(bounded)
        if parameters["publish_tf"]:
            self.broadcaster = Broadcaster(node, stepper.model, parameters, resources)

    def publish(self, estimate: Estimate) -> None:
        stamp = self._header.stamp
        stamp.sec, stamp.nanosec = divmod(estimate.stamp, SECOND)
        for publisher, message, fields in self._of_each_step:
            if publisher.get_subscription_count() and (filling := fields(estimate)):
                publisher.publish(fill(message, filling))
        if self._filtered:
            self._publish_filtered(self._filtered, estimate)
        if self._markers and self._markers.get_subscription_count():
            self._markers.publish(MarkerArray(markers=[self._marker(estimate)]))

    def _publish_filtered(self, publisher: Any, estimate: Estimate) -> None:
        wanted = publisher.get_subscription_count()
        if wanted or self.broadcaster:
            fields = self._filtered_fields(estimate)
            if wanted:
                publisher.publish(fill(self._motion, fields))
            if self.broadcaster:
                self.broadcaster.add(
                    estimate.stamp, fields["pose"]["pose"], fields["twist"]["twist"]
                )

    def publish_learned(self) -> None:
        """These are latched, so they are kept up to date for a subscriber that is yet to come."""
        plain, piecewise = LearnedModel(header=self._header), PiecewiseModel(header=self._header)
        for fields in piecewise_fields(self._stepper):
            whole = fill(PiecewiseUnknown(), fields)
            piecewise.unknowns.append(whole)
            plain.unknowns.append(
                fill(LearnedUnknown(), without_breaks(fields))
                if whole.break_argument
                else whole.between_breaks
            )
        self._learned.publish(plain)
        self._piecewise.publish(piecewise)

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
