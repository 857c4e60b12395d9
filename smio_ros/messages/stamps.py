"""The stamp of a message, from its header or from any field, with its topic's time offset."""

from collections.abc import Sequence
from typing import Any

from ..model.types import TIME_UNITS, Source
from ..timing.drops import Cause, Unreadable
from ..timing.timeline import LATEST_TIME, SECOND
from .fields import Field, Holds

_CALENDAR_TIME = 10**8 * SECOND  # a clock past this counts from 1970, so no match is chance
_SAME_TIME = 60 * SECOND
_LONG_ENOUGH = SECOND // 2  # to compare the pace of two clocks, through the jitter of arrivals
_SAME_PACE = 0.25  # the share by which it may differ


def nanoseconds(stamp: Any) -> int:
    return int(stamp.sec) * SECOND + int(stamp.nanosec)


class Stamps:
    def __init__(self, sources: Sequence[Source]) -> None:
        """The sources of one topic, which the loader has found to agree."""
        kinds = {source.stamp for source in sources}
        name = min(kinds - {"header", "arrival"}, default=None)
        self.by_arrival = "arrival" in kinds
        self.field = Field(name, Holds.TIME) if name else None
        self.unit = next((TIME_UNITS[s.stamp_unit] for s in sources if s.stamp_unit), None)
        self.offset = next((source.time_offset for source in sources if source.time_offset), 0)
        self._first: tuple[float, int] | None = None  # a count, and its arrival

    @property
    def lacks_unit(self) -> bool:
        return self.field is not None and self.unit is None

    def is_of_whole(self, example: Any) -> bool:
        """Whether one stamp counts for all of a message like this."""
        return bool(
            self.field or self.by_arrival or hasattr(getattr(example, "header", example), "stamp")
        )

    def read(self, message: Any, arrival: int) -> int | None:
        """None for a message that is timed by its arrival. Raises Unreadable."""
        if self.field:
            stamp = self._counted(self.field.read(message), arrival)
        else:
            time = getattr(getattr(message, "header", message), "stamp", None)
            if self.by_arrival or not hasattr(time, "nanosec"):
                return None
            stamp = nanoseconds(time)
        return stamp and stamp + self.offset  # zero means unset, on any clock

    def _counted(self, value: Any, arrival: int) -> int:
        time = getattr(value, "stamp", value)
        if hasattr(time, "nanosec"):
            self.unit = 1
            return nanoseconds(time)
        count = value.item() if hasattr(value, "item") else value
        if not count:
            return 0
        if not abs(count) * (self.unit or 1) < LATEST_TIME * SECOND:
            raise Unreadable(Cause.NOT_FINITE, "as a stamp. Check 'stamp_unit'")
        self.unit = self.unit or self._plain_unit(count, arrival)
        whole, part = divmod(count, 1)  # as one product, a double would lose the last digits
        return int(whole) * self.unit + round(float(part) * self.unit)

    def _plain_unit(self, count: float, arrival: int) -> int:
        """The unit in which the field tells the time of arrival, or else keeps pace with it."""
        if self._first is None or count < self._first[0] or arrival < self._first[1]:
            self._first = count, arrival
        counted, passed = count - self._first[0], arrival - self._first[1]
        for unit in TIME_UNITS.values():
            if arrival > _CALENDAR_TIME and abs(count * unit - arrival) < _SAME_TIME:
                return unit
            if passed >= _LONG_ENOUGH and abs(counted * unit - passed) < _SAME_PACE * passed:
                return unit
        if passed > 10 * _LONG_ENOUGH:  # the first may have been a stray one
            self._first = count, arrival
        raise Unreadable(Cause.UNKNOWN_STAMP_UNIT)
