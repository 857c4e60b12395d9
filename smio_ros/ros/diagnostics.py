"""What the observer reports on /diagnostics, and its warnings about dropped data."""

import math
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ..observer.advice import Advice
from ..observer.estimate import Estimate, Status
from ..observer.stepper import Stepper
from ..policy.proposers import solver_name
from ..timing.drops import Cause, Drops
from ..timing.timeline import SECOND
from .subscriber import Subscriber

_WARN_EVERY = 5.0  # seconds, for each cause
_SETTLING = 50  # steps, in which wide bounds need no reason
_OK, _WARN, _ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR


def _named(estimate: Estimate | None, *statuses: Status) -> list[str]:
    """The variables that have one of these statuses."""
    pairs = zip(estimate.names, estimate.statuses, strict=True) if estimate else ()
    return [name for name, status in pairs if status in statuses]


class Diagnostics:
    def __init__(self, node: Node, stepper: Stepper, silence_timeout: float) -> None:
        self.drops = Drops(self._warn)
        self.heard: dict[str, int] = {}  # by signal: when it last had a usable value
        self.counts: Counter[str] = Counter(
            steps=0, faults=0, hurried=0, over_budget=0, clock_jumps=0, slow_predictions=0
        )
        self._node = node
        self._stepper = stepper
        self._advice = Advice(stepper.model, stepper.settings)
        self._timeout = silence_timeout
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._warned: dict[str, float] = {}
        self._last: Estimate | None = None
        self._faulty: dict[str, None] = {}  # the variables with a fault since the last report
        self._slowest = self._busy = 0.0
        self._reported_at = time.monotonic()
        self._reported: Counter[str] = Counter()

    def _warn(self, cause: Cause | str, text: str) -> None:
        key, now = str(cause), time.monotonic()
        if now - self._warned.get(key, -math.inf) >= _WARN_EVERY:
            self._warned[key] = now
            self._node.get_logger().warning(text)

    def record(self, estimate: Estimate) -> None:
        counts = self.counts
        counts["steps"] += 1
        self._advice.add(estimate)
        counts["over_budget"] += estimate.over_budget
        if estimate.fault:
            counts["faults"] += 1
            self._faulty |= dict.fromkeys(_named(estimate, Status.FAULT, Status.RECOVERING))
            self._warn("fault", f"fault at time {estimate.time}: {estimate.describe_fault()}.")
        for name in estimate.outliers:
            counts[f"outliers_{name}"] += 1
            self._warn("outlier", f"a reading of {name} is proven wrong, as 'outliers' allows.")
        if estimate.plant_changed and not (self._last and self._last.plant_changed):
            self._node.get_logger().warning(
                "the plant has changed: the learned model no longer fits."
            )
        self._last = estimate

    def record_time(self, seconds: float, hurried: bool) -> None:
        self._busy += seconds
        self._slowest = max(self._slowest, seconds)
        self.counts["hurried"] += hurried

    def publish(
        self, subscribers: Sequence[Subscriber], facts: Mapping[str, object], problems: list[str]
    ) -> None:
        totals = self.counts.copy()
        totals.update({f"dropped_{cause.label}": self.drops.counts[cause] for cause in Cause})
        totals.update({subscriber.name: subscriber.received for subscriber in subscribers})
        recent, elapsed = totals - self._reported, time.monotonic() - self._reported_at
        values: dict[str, object] = {
            "status": self._last.status if self._last else "waiting",
            "not_ok": ", ".join(_named(self._last, Status.FAULT, Status.RECOVERING)),
            "solver": solver_name(),
            "rate_hz": f"{recent['steps'] / elapsed:.1f}",
            "mean_step_ms": f"{1e3 * self._busy / max(1, recent['steps']):.3f}",
            "slowest_step_ms": f"{1e3 * self._slowest:.3f}",
            **facts,
            **{key: count for key, count in totals.items() if not key.startswith("/")},
        }
        message = DiagnosticArray()
        message.header.stamp = now = self._node.get_clock().now().to_msg()
        message.status = [
            self._status("observer", self._findings(recent, problems), values),
            *(
                self._topic(i, now.sec * SECOND + now.nanosec, recent[i.name] / elapsed)
                for i in subscribers
            ),
            self._status("widths", [(_WARN, line) for line in self._why_wide()], {}),
        ]
        self._publisher.publish(message)
        self._reported, self._reported_at = totals, time.monotonic()
        self._slowest = self._busy = 0.0
        self._faulty.clear()

    def _findings(self, recent: Counter[str], problems: list[str]) -> list[tuple[Any, str]]:
        last = self._last
        dropped = [cause.label for cause in Cause if recent[f"dropped_{cause.label}"]]
        faulty, recovering = ", ".join(self._faulty), ", ".join(_named(last, Status.RECOVERING))
        wrong = [key.removeprefix("outliers_") for key in recent if key.startswith("outliers_")]
        unclear = ", ".join(_named(last, Status.FAULT))
        suspects = ", ".join(last.suspects if last else ())
        checks = [
            (recent["faults"], _ERROR, f"fault: the data contradict the model of {faulty}"),
            (last and last.plant_changed, _ERROR, "the plant has changed"),
            *((problem, _ERROR, problem) for problem in problems),
            (recovering, _WARN, f"recovering: {recovering}"),
            (unclear and not recent["faults"], _ERROR, f"fault: not yet cleared for {unclear}"),
            (suspects, _WARN, f"suspects: {suspects}"),
            (wrong, _WARN, f"outliers: {', '.join(wrong)}"),
            (last is None, _WARN, "no estimate yet"),
            (recent["hurried"], _WARN, "overloaded: data come too fast, so bounds are wider"),
            (recent["over_budget"], _WARN, "steps ran out of their time budget"),
            (recent["slow_predictions"], _WARN, "predictions are too costly for their rate"),
            (dropped, _WARN, f"dropping data: {', '.join(dropped)}"),
        ]
        return [(level, text) for holds, level, text in checks if holds]

    def _why_wide(self) -> list[str]:
        if self.counts["steps"] < _SETTLING:
            return []
        envelopes = (window.envelope for window in self._stepper.learner.windows)
        return [line.rstrip(".") for line in self._advice.lines({e.name: e for e in envelopes})]

    def _topic(self, subscriber: Subscriber, now: int, rate: float) -> Any:
        silent = [
            signal.name
            for signal in subscriber.decoder.signals
            if (now - self.heard.get(signal.name, -math.inf)) / SECOND > self._timeout
        ]
        findings = [(_ERROR, subscriber.problem)] if subscriber.problem else []
        if silent:
            cause = "" if subscriber.publishers else " (no publisher)"
            findings.append((_WARN, f"silent: {', '.join(silent)} on {subscriber.name}{cause}"))
        if not subscriber.publishers and not subscriber.received:
            self._warn(subscriber.name, f"waiting for a publisher on {subscriber.name}.")
        values = {"rate_hz": f"{rate:.1f}", "messages": subscriber.received}
        return self._status(subscriber.name, findings, values)

    def _status(
        self, part: str, findings: list[tuple[Any, str]], values: Mapping[str, object]
    ) -> Any:
        return DiagnosticStatus(
            level=max((level for level, _ in findings), default=_OK),
            name=f"{self._node.get_fully_qualified_name()}: {part}",
            message="; ".join(text for _, text in findings) or "ok",
            hardware_id=self._stepper.model.name,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )

    def close(self) -> None:
        self._node.destroy_publisher(self._publisher)
