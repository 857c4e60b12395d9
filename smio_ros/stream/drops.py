"""Data that could not be used, counted by cause."""

from collections import Counter
from collections.abc import Callable
from enum import Enum


class Cause(Enum):
    """Each value says what happened, and the cure."""

    NOT_FINITE = "a value is NaN, infinite or absurdly large"
    SHORT_ARRAY = "an array is too short for the field. Check the index"
    MISSING_JOINT = "a message does not list the joint. Check its name"
    BAD_QUATERNION = "a quaternion is zero, so it holds no angle"
    MALFORMED = "a message or row cannot be decoded"
    ZERO_STAMP = "a header stamp is zero. Stamp the messages, or set 'stamp: arrival'"
    DUPLICATE = "a step already has this reading. If that is usual, shorten the period"
    FROZEN_STAMP = "the header stamp does not advance. Mend it, or set 'stamp: arrival'"
    FUTURE_STAMP = (
        "a stamp is far ahead of the other data. Check the clocks, or set 'stamp: arrival'"
    )
    WRONG_CLOCK = (
        "the topic is stamped by another clock than the rest. Synchronise the clocks, or set "
        "'time_offset' or 'stamp: arrival'"
    )
    LATE = "a message came after its step. Raise max_delay, or check the clocks"
    LATE_INPUT = "an input came after its step. Raise max_delay, or check the clocks"
    LOST = "the transport lost messages. Publish reliably, or raise queue_size"
    SKIPPED_BEAT = (
        "an input that comes at a steady beat skipped one, so it is its range for the gap. "
        "If it is sent only when it changes, set 'sent: on_change'"
    )
    OVERLOAD = "data came faster than it could be stepped. Lower the rate, horizon or iterations"

    @property
    def label(self) -> str:
        return self.name.lower()


class Drops:
    def __init__(self, warn: Callable[[Cause, str], None]) -> None:
        self.counts: Counter[Cause] = Counter()
        self._warn = warn

    def add(self, cause: Cause, where: str, count: int = 1) -> None:
        self.counts[cause] += count
        self._warn(cause, f"{where}: dropped ({cause.label}): {cause.value}.")
