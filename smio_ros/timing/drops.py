"""Data that could not be used, counted by cause."""

from collections import Counter
from collections.abc import Callable
from enum import Enum


class Cause(Enum):
    """Each value says what happened, and the cure."""

    NOT_FINITE = "a value is NaN, infinite or absurdly large"
    SHORT_ARRAY = "an array is too short for the field. Check the index"
    MISSING_JOINT = "no message lists the joint or frame. Check its name"
    AMBIGUOUS_JOINT = (
        "the field could mean either of two joints or frames. Name one, and list it once"
    )
    UNMATCHED_NAMES = (
        "an array is not as long as the list of names. Mend the publisher, or set 'valid: always'"
    )
    NO_ESTIMATE = (
        "the message says that it has no such value, as by a covariance of -1. "
        "Read another field, or if the publisher errs, set 'valid: always'"
    )
    NO_FIX = "the receiver has no fix. If it never sets its status, set 'valid: always'"
    OUT_OF_LIMITS = "a value is outside the limits of its sensor"
    NOT_VALID = "the message does not meet the signal's 'valid' condition"
    NO_TRANSFORM = (
        "/tf_static has no transform between those frames. Publish or record it, or remove 'frame'"
    )
    BAD_QUATERNION = "a quaternion is zero, so it holds no angle"
    MALFORMED = "a message or row cannot be decoded"
    ZERO_STAMP = "a header stamp is zero. Stamp the messages, or set 'stamp: arrival'"
    UNKNOWN_STAMP_UNIT = (
        "the unit of the stamp is not plain from the arrival times so far. "
        "Give 'stamp_unit': s, ms, us or ns"
    )
    DUPLICATE = "a step already has this reading. If that is usual, shorten the period"
    FROZEN_STAMP = "the header stamp does not advance. Mend it, or set 'stamp: arrival'"
    FUTURE_STAMP = (
        "a stamp is far ahead of the other data. Check the clocks, or set 'stamp: arrival'"
    )
    WRONG_CLOCK = (
        "the topic is stamped by another clock than the rest. Synchronise the clocks, or set "
        "'time_offset' or 'stamp: arrival'. If it is only that late, raise max_latency"
    )
    LATE = "a message came too long after its stamp. Raise max_latency, or check the clocks"
    LATE_INPUT = (
        "an input came after steps that assumed another value. Raise max_delay, or check the clocks"
    )
    LOST = "the transport lost messages. Publish reliably, or raise queue_size"
    SKIPPED_BEAT = (
        "an input that comes at a steady beat skipped one, so it is its range for the gap. "
        "If it is sent only when it changes, set 'sent: on_change'"
    )
    OVERLOAD = "data came faster than it could be stepped. Lower the rate, horizon or iterations"

    @property
    def label(self) -> str:
        return self.name.lower()


class Unreadable(Exception):
    """This message has no usable value in the field, though the next one may."""

    def __init__(self, cause: Cause, detail: str = "") -> None:
        self.cause = cause
        self.detail = detail

    def at(self, place: str) -> str:
        return f"{place} ({self.detail})" if self.detail else place


class Drops:
    def __init__(self, warn: Callable[[Cause, str], None]) -> None:
        self.counts: Counter[Cause] = Counter()
        self._warn = warn

    def add(self, cause: Cause, where: str, count: int = 1) -> None:
        self.counts[cause] += count
        self._warn(cause, f"{where}: dropped ({cause.label}): {cause.value}.")
