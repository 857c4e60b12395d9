"""A replay's results as a bag of the node's topics."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..logs.bags.writer import header, new_bag
from ..messages.odometry import CHILD_FRAME, FRAME, FilteredOdometryFields, OdometryFields
from ..messages.results import (
    Fields,
    best_fields,
    consistency_fields,
    estimate_fields,
    piecewise_fields,
    variable_status_fields,
    without_breaks,
)
from ..observer.estimate import Estimate
from ..observer.stepper import Stepper
from ..timing.timeline import SECOND

_LEARNED_EVERY = 10 * SECOND
_TYPES = {
    "estimate": "smio_ros/msg/IntervalEstimate",
    "best_estimate": "smio_ros/msg/BestEstimate",
    "consistency": "smio_ros/msg/Consistency",
    "variable_status": "smio_ros/msg/VariableStatus",
    "learned_model": "smio_ros/msg/LearnedModel",
    "piecewise_model": "smio_ros/msg/PiecewiseModel",
    "odometry": "nav_msgs/msg/Odometry",
    "odometry/filtered": "nav_msgs/msg/Odometry",
}


@contextmanager
def bag_results(path: Path, stepper: Stepper) -> Iterator[Callable[[Estimate], None]]:
    """A topic that would only repeat another is left out."""
    latest = learned_at = -1
    has_parts = len(stepper.parts.memory) > 1  # one for each part
    odometries: dict[str, Callable[[Estimate], Fields | None]] = {}
    if stepper.model.odometry:
        odometries["odometry"] = OdometryFields(stepper.model)
        odometries["odometry/filtered"] = FilteredOdometryFields(stepper.model)

    def put(topic: str, stamp: int, fields: Fields, frame: str = "") -> None:
        fields["header"] = header(stamp, frame)
        bag.write(f"/smio/{topic}", _TYPES[topic], max(stamp, latest), fields)

    def put_learned() -> None:
        unknowns = list(piecewise_fields(stepper))
        put("learned_model", latest, {"unknowns": list(map(without_breaks, unknowns))})
        if any(unknown["break_argument"] for unknown in unknowns):
            put("piecewise_model", latest, {"unknowns": unknowns})

    def write(estimate: Estimate) -> None:
        nonlocal latest, learned_at
        put("estimate", estimate.stamp, estimate_fields(estimate))
        put("best_estimate", estimate.stamp, best_fields(estimate))
        put("consistency", estimate.stamp, consistency_fields(estimate))
        if has_parts:
            put("variable_status", estimate.stamp, variable_status_fields(estimate))
        for topic, odometry in odometries.items():
            if fields := odometry(estimate):
                put(topic, estimate.stamp, {**fields, "child_frame_id": CHILD_FRAME}, FRAME)
        latest = max(latest, estimate.stamp)
        if latest - learned_at >= _LEARNED_EVERY:
            learned_at = latest
            put_learned()

    with new_bag(path) as bag:
        yield write
        if latest != learned_at:
            put_learned()
