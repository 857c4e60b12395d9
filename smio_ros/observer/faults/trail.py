"""The data of recent steps, to be heard again when a fault calls for it."""

from collections import Counter
from collections.abc import Collection
from itertools import chain

from ...proof.belief import StepData

Trail = tuple[tuple[StepData, ...], ...]  # in pieces, so that a step copies little

_PIECE, _PIECES = 20, 16
_FEWEST_STEPS = 20


def extended(trail: Trail, data: StepData) -> Trail:
    if trail and len(trail[-1]) < _PIECE:
        return (*trail[:-1], (*trail[-1], data))
    return (*trail[1 - _PIECES :], (data,))


def recent(trail: Trail, readings: int) -> list[StepData]:
    """Enough of the last steps to hold this many readings of each sensor, however slow."""
    steps = list(chain.from_iterable(trail))
    first, heard = max(0, len(steps) - _FEWEST_STEPS), Counter[int]()
    for place in reversed(range(len(steps))):
        heard.update(steps[place].readings.keys())
        if any(heard[output] <= readings for output in steps[place].readings):
            first = min(first, place)
    return steps[first:]


def longest_gap(trail: Trail, outputs: Collection[int]) -> int:
    """The most steps that it has taken for one of the outputs to be read, or else for any to be."""
    longest = gap = 1
    for data in chain.from_iterable(trail):
        gap = 1 if any(output in data.readings for output in outputs or data.readings) else gap + 1
        longest = max(longest, gap)
    return longest
