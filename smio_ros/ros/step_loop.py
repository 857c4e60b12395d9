"""Moves messages from the topics through the stream, and keeps up when they come too fast."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from rclpy.node import Node

from ..errors import SmioError
from ..messages.decoder import Decoder, signals_by_topic
from ..messages.geodesy import Datum
from ..model.types import Input
from ..observer.estimate import Estimate
from ..observer.stepper import Stepper
from ..observer.stream import MOST_PENDING, Stream
from ..timing.drops import Cause
from ..timing.timeline import LATEST_TIME, SECOND
from .diagnostics import Diagnostics
from .parameters import Parameters
from .predictions import Predictions
from .receiver_clock import ReceiverClock
from .static_frames import static_frames
from .subscriber import Subscriber
from .wait_set import WaitSet

_SLICE = 0.02  # seconds of work before timers and services get their turn
_PATIENCE = 0.005  # seconds for which going back may keep new steps waiting
# A node that lags by so many seconds has no time to take steps twice, and goes back in one piece.
_TOO_BUSY = 0.03
_SHED_AT = 4  # times max_lag
# Seconds for which steps wait, once an index is tied to a joint, for a publisher that contests it.
_TURN_IF_ALONE, _TURN_IF_SHARED = 0.15, 1.1


class StepLoop:
    """Everything that has arrived is taken before each step. So steps see all topics in order, and
    a backlog builds here, where it is seen, and not in the transport, where it would be lost."""

    def __init__(
        self,
        node: Node,
        stepper: Stepper,
        datum: Datum,
        diagnostics: Diagnostics,
        publish: Callable[[Estimate], None],
        parameters: Parameters,
        resources: ExitStack,
    ) -> None:
        self._node = node
        self._stepper = stepper
        self._diagnostics = diagnostics
        self._publish = publish
        self._max_lag = parameters["max_lag"]
        self._clock = ReceiverClock(node, parameters["queue_size"], resources)
        self._stream: Stream | None = None
        self._taken_at: deque[float] = deque(maxlen=2 * MOST_PENDING)  # by the wall clock
        self._idle_at = 0.0
        self._hurrying = False
        self._wait_set: WaitSet | None = None
        self._clock_jumps = 0  # of this stream
        self._waiting_until = 0.0  # by the wall clock
        self._retractions: dict[Subscriber, int] = {}  # of each that has guessed at a joint
        self._predictions = None
        if parameters["prediction_rate"]:
            self._predictions = Predictions(node, stepper, parameters, resources)
        frames = static_frames(node, stepper.model, parameters, resources)
        self.subscribers: list[Subscriber] = []
        for topic, signals in signals_by_topic(stepper.model).items():
            decoder = Decoder(stepper.model, topic, signals, diagnostics.drops, datum, frames)
            depth = parameters["queue_size"]
            self.subscribers.append(Subscriber(node, decoder, depth, self._receive, self._lose))
            resources.callback(self.subscribers[-1].close)

    @property
    def backlog(self) -> int:
        return self._stream.backlog if self._stream else 0

    @property
    def wrong_clocks(self) -> list[str]:
        """For each topic that is set aside, its offset and the cure."""
        found = self._stream.wrong_clocks.values() if self._stream else ()
        return [f"{text}: {Cause.WRONG_CLOCK.value}" for text in found]

    def start(self) -> None:
        if self._stepper.place is not None:  # what happened while it was stopped is not known
            self._stepper.reset({})
            self._stepper.forget_time()
        topics = [subscriber.decoder.topic for subscriber in self.subscribers]
        self._stream = Stream(self._stepper, topics, self._diagnostics.drops, self._emit)
        self._clock_jumps = 0

    def stop(self) -> None:
        self._stream = None

    def _emit(self, estimate: Estimate) -> None:
        self._publish(estimate)
        self._diagnostics.record(estimate)

    def _lose(self, subscriber: Subscriber, count: int) -> None:
        if stream := self._stream:
            stream.drops.add(Cause.LOST, subscriber.name, count)
            stream.lose(s.name for s in subscriber.decoder.signals if isinstance(s, Input))

    def _receive(self, subscriber: Subscriber, message: Any, received: int) -> None:
        if self._stream is None:
            return
        try:
            packets = subscriber.decoder.decode(message, self._clock.at(received))
        except SmioError as error:
            subscriber.report(str(error))
            return
        self._follow_guesses(subscriber)
        for packet in packets:
            for name, value in (*packet.inputs.items(), *packet.outputs.items()):
                if value == value:
                    self._diagnostics.heard[name] = packet.arrival
            self._taken_at.append(time.perf_counter())
            self._stream.push(packet)

    def _follow_guesses(self, subscriber: Subscriber) -> None:
        """An index into a JointState is a guess, until the other publishers have had a turn."""
        decoder = subscriber.decoder
        if subscriber not in self._retractions:
            if decoder.guesses:
                self._retractions[subscriber] = decoder.retractions
                turn = _TURN_IF_SHARED if subscriber.publishers > 1 else _TURN_IF_ALONE
                self._waiting_until = max(self._waiting_until, time.perf_counter() + turn)
        elif decoder.retractions != self._retractions[subscriber]:
            self._retractions[subscriber] = decoder.retractions
            # All that was read through the index may be of another joint. Loaded samples stay.
            self._stepper.learner.forget_since(-round(LATEST_TIME * SECOND))
            self._stepper.reset({})
            self.start()

    def work(self) -> bool:
        """Take messages, step and predict, for one slice of time. False while it is stopped."""
        if not self._stream:
            return False
        for subscriber in self.subscribers:
            subscriber.follow_graph()
        own = {each.subscription: each.receive for each in self.subscribers if each.subscription}
        if not self._wait_set or self._wait_set.subscriptions != list(self._node.subscriptions):
            self._wait_set = WaitSet(self._node, own)
        until, wait_set, is_stepping = time.perf_counter() + _SLICE, self._wait_set, True
        while (left := until - time.perf_counter()) > 0:
            if self._predictions:
                left = min(left, self._predict(self._predictions, wait_set))
            if not is_stepping:
                self._idle(wait_set, left)
            now = self._take(wait_set)
            if is_ready := self._may_step() and self._stream.is_ready(now):
                self._step(self._stream)
            is_stepping = is_ready and self._stream.backlog > 0
        self._take(wait_set)  # or else the executor would take one message out of turn
        if jumps := self._stream.clock_jumps - self._clock_jumps:
            self._clock_jumps += jumps
            self._diagnostics.counts["clock_jumps"] += jumps
            self._node.get_logger().warning("the stamps jumped back: restarting from the ranges.")
        return True

    def _may_step(self) -> bool:
        return time.perf_counter() > self._waiting_until

    def _idle(self, wait_set: WaitSet, seconds: float) -> None:
        """Go back for late data, or else wait for a message."""
        self._hurrying, self._idle_at = False, time.perf_counter()
        if not (self._may_step() and self._stepper.use_late_data(min(seconds, _PATIENCE))):
            wait_set.wait(seconds)
            self._idle_at = time.perf_counter()

    def _take(self, wait_set: WaitSet) -> int:
        """Returns the time up to which all messages have been heard."""
        start = time.time_ns()
        wait_set.take()
        return self._clock.at(start)

    def _predict(self, predictions: Predictions, wait_set: WaitSet) -> float:
        """Publishes one if it is due. Returns the seconds for which the loop may now wait."""
        if (left := predictions.seconds_left(self._clock.now())) > 0:
            return left
        now = self._take(wait_set)
        present = self._stream.present(now) if self._stream else None
        in_time = predictions.publish(now, now if present is None else present, _PATIENCE)
        self._diagnostics.counts["slow_predictions"] += not in_time
        return 0.0  # what was just taken may have made a step ready

    def _lag(self, stream: Stream) -> float:
        """How long the oldest message has waited for us, and not for other topics."""
        while len(self._taken_at) > max(1, stream.backlog):
            self._taken_at.popleft()
        waited_for_topics = self._taken_at[0] + self._stepper.settings.max_delay
        return time.perf_counter() - max(waited_for_topics, self._idle_at)

    def _step(self, stream: Stream) -> None:
        lag = self._lag(stream)
        self._hurrying |= lag > self._max_lag  # and on, until it has caught up
        if stream.backlog > MOST_PENDING or lag > _SHED_AT * self._max_lag:
            stream.shed(keep=len(self.subscribers) + stream.backlog // _SHED_AT)
            self._idle_at = time.perf_counter()  # the rest get their chance
            return
        start = time.perf_counter()
        patience = self._idle_at + _PATIENCE - start if lag < _TOO_BUSY else self._max_lag - lag
        stream.step(self._hurrying, patience)
        self._diagnostics.record_time(time.perf_counter() - start, self._hurrying)
