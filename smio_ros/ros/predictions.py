"""Bounds and the best estimate for a set time ahead, at a set rate, whether or not data come."""

import time
from contextlib import ExitStack

from rclpy.node import Node

from smio_ros.msg import BestEstimate, IntervalEstimate

from ..messages.results import best_fields, estimate_fields
from ..observer.stepper import Stepper
from ..timing.timeline import SECOND
from .messages import fill
from .parameters import Parameters

_REST = 2  # times its cost, before the next prediction, so that steps keep most of the time


class Predictions:
    def __init__(
        self, node: Node, stepper: Stepper, parameters: Parameters, resources: ExitStack
    ) -> None:
        self._stepper = stepper
        self._period: int = round(SECOND / parameters["prediction_rate"])
        self._lead = round(SECOND * parameters["prediction_lead"])
        self._topics = [
            (node.create_publisher(kind, name, 100), kind(), fields)
            for kind, name, fields in (
                (IntervalEstimate, "~/prediction", estimate_fields),
                (BestEstimate, "~/best_prediction", best_fields),
            )
        ]
        for publisher, message, _ in self._topics:
            resources.callback(node.destroy_publisher, publisher)
            message.header.frame_id = parameters["frame_id"]
        self._due = 0  # by the node's clock
        self._rested_at = 0.0  # by the wall clock

    def seconds_left(self, now: int) -> float:
        """Until the next one is due."""
        if self._due - now > self._period:  # the clock has jumped back
            self._due = now
        return max((self._due - now) / SECOND, self._rested_at - time.perf_counter())

    def publish(self, now: int, present: int, patience: float) -> bool:
        """`present` is `now` on the data's clock. False if they cost too much for their rate."""
        self._due = (
            self._due + self._period if now - self._due < self._period else now + self._period
        )
        if not (wanted := [each for each in self._topics if each[0].get_subscription_count()]):
            return True
        start, work = time.perf_counter(), time.thread_time()
        future = self._stepper.predict(present + self._lead, patience=patience)
        for publisher, message, fields in wanted:
            publisher.publish(fill(message, fields(future), future.stamp))
        # Processor time, so that being put aside on a busy machine does not delay the next as well.
        share = (1 + _REST) * (time.thread_time() - work)
        self._rested_at = start + share
        return share * SECOND <= self._period
