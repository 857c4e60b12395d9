"""A run in bounded memory: neighbouring steps are merged, and no extreme is lost."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arithmetic.arrays import Array
from ...model.types import Model
from ...model.values import LARGEST_BOUND
from ...observer.estimate import Status
from ..summary import nearest_turn

MOST_COLUMNS = 4000


class Series(NamedTuple):
    """Each has a row for each column of the picture, and an entry for each variable."""

    # The least of the merged steps.
    lower: Array
    below: Array  # the lower end less the truth
    # The greatest.
    upper: Array
    above: Array
    width: Array
    fault: Array  # 1 or 0
    recovering: Array
    # The first.
    first_lower: Array
    first_upper: Array
    truth: Array  # NaN where there is none
    best: Array  # likewise

    def of(self, variable: int) -> "Series":
        return Series(*(each[:, variable] for each in self))


_LEAST, _GREATEST = slice(0, 2), slice(2, 7)


class Recording:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._times: list[float] = []
        self._columns: list[Array] = []
        self._count = 0
        self.stride = 1  # steps in a column

    def add(
        self,
        time: float,
        status: int | Sequence[int],
        lower: Sequence[float] | Array,
        upper: Sequence[float] | Array,
        truth: Mapping[str, float],
        best: Sequence[float] | Array | None = None,
    ) -> None:
        """`status` is that of each variable, or one for all."""
        known = [truth.get(variable.name, math.nan) for variable in self._model.reported]
        for index, variable in enumerate(self._model.reported):
            if getattr(variable, "wrap", False) and variable.name in truth:
                known[index] = nearest_turn(known[index], lower[index], upper[index])
        # A derived value may have no bound at all.
        low, high, true = np.clip([lower, upper, known], -LARGEST_BOUND, LARGEST_BOUND)
        each = np.broadcast_to(status, len(known))
        flags = each == Status.FAULT.value, each == Status.RECOVERING.value
        first = low, high, true, low * math.nan if best is None else best
        column = np.array([low, low - true, high, high - true, high - low, *flags, *first])
        if self._count % self.stride:
            _merge(self._columns[-1], column)
        else:
            if len(self._columns) == MOST_COLUMNS:
                self._times = self._times[::2]
                self._columns = list(map(_merge, self._columns[::2], self._columns[1::2]))
                self.stride *= 2
            self._times.append(time)
            self._columns.append(column)
        self._count += 1

    def times(self) -> Array:
        """Seconds since the first step."""
        return np.array([time - self._times[0] for time in self._times])

    def series(self) -> Series:
        return Series(*np.array(self._columns).transpose(1, 0, 2))


def _merge(first: Array, second: Array) -> Array:
    first[_LEAST] = np.fmin(first[_LEAST], second[_LEAST])
    first[_GREATEST] = np.fmax(first[_GREATEST], second[_GREATEST])
    return first
