"""A run of steps, and as much of what was known at each as going back needs."""

from __future__ import annotations

from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from copy import copy
from typing import Any, NamedTuple

from ..timing.timeline import LONG_AGO, Span
from .report import Result

_FEWEST_KEPT, _MOST_KEPT = 256, 4096  # steps
_MOST_BYTES = 64 * 2**20
_LATEST = 4  # steps whose memories are all kept, since most going back is short
_WEIGHED_EVERY = 8  # steps


class _Record(NamedTuple):
    span: Span
    is_read: bool
    last: Span | None  # the step before
    before: Any  # what was known there, or None if that was too large to keep
    number: int


class History:
    """`memory` is what is known after the step `last`, which gave `result`.

    Where the memories of all steps would be too large, only every so many are kept. Going back then
    starts from the one before, which costs time and nothing else.
    """

    def __init__(self, last: Span | None, memory: Any, reach: int) -> None:
        self.last, self.memory, self._reach = last, memory, reach
        self.result: Result | None = None
        self._records: deque[_Record] = deque()
        self._start = _Record((0, 0, 0), False, last, memory, 0)  # as far back as it can go
        self._number, self._stride = 0, 1

    @property
    def passed(self) -> int:
        """The first stamp after its last step."""
        return self.last[2] if self.last else LONG_AGO

    @property
    def earliest(self) -> int:
        """The first stamp that going back may need."""
        return self._start.last[2] if self._start.last else LONG_AGO

    @property
    def first(self) -> Span | None:
        """The very first step, while it can be taken again."""
        return self._records[0].span if self._records and not self._records[0].last else None

    def copy(self) -> History:
        other = copy(self)
        other._records = self._records.copy()
        return other

    def add(self, span: Span, result: Result, memory: Any, size: Callable[[], int]) -> None:
        records = self._records
        records.append(_Record(span, bool(result.outputs), self.last, self.memory, self._number))
        self.last, self.memory, self.result = span, memory, result
        self._number += 1
        if not self._number % _WEIGHED_EVERY:
            in_reach = len(records) * self._reach // max(1, span[2] - records[0].span[0])
            count = min(max(in_reach, _FEWEST_KEPT), _MOST_KEPT)
            self._stride = 1 << min(count * size() // _MOST_BYTES, count).bit_length()
        if len(records) > _LATEST and (old := records[-1 - _LATEST]).number % self._stride:
            records[-1 - _LATEST] = old._replace(before=None)

    def forget(self, needed: int) -> int:
        """Drop the steps that are out of reach, but none from `needed` on. Returns where the
        steps that can be changed begin, if that has moved."""
        records, oldest, floor = self._records, self.passed - self._reach, LONG_AGO
        while len(records) > _FEWEST_KEPT and (end := records[0].span[2]) <= needed:
            if end >= oldest and len(records) <= _MOST_KEPT:
                break
            records.popleft()
            floor = end
            if records[0].before is not None:
                self._start = records[0]
        return floor

    def steps_since(self, stamp: int) -> int:
        records = self._records
        return len(records) - bisect_right(records, stamp, key=lambda record: record.span[2])

    def rewind(self, since: int) -> int:
        """Undo the steps from a stamp on, which is before `passed`. Returns how many were read."""
        records, back, read = self._records, self._start, 0
        while records:
            record = records.pop()
            read += record.is_read
            if record.before is not None and record.last and record.last[2] <= since:
                back = record
                break
        _, _, self.last, self.memory, self._number = back
        self.result = None
        return read
