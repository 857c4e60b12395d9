"""The data of recent steps, for the baseline observer to hear when a fault calls for it."""

from collections import Counter
from itertools import chain

from ...proof.belief import StepData

Trail = tuple[tuple[StepData, ...], ...]  # in pieces, so that a step copies little

_PIECE, _PIECES = 20, 16
_FEWEST_STEPS = 20
_READINGS = 2  # of each sensor


def extended(trail: Trail, data: StepData) -> Trail:
    if trail and len(trail[-1]) < _PIECE:
        return (*trail[:-1], (*trail[-1], data))
    return (*trail[1 - _PIECES :], (data,))


def recent(trail: Trail) -> list[StepData]:
    """Enough of the last steps to hold a few readings of each sensor, however slow."""
    steps = list(chain.from_iterable(trail))
    first, heard = max(0, len(steps) - _FEWEST_STEPS), Counter[int]()
    for place in reversed(range(len(steps))):
        heard.update(steps[place].readings.keys())
        if any(heard[output] <= _READINGS for output in steps[place].readings):
            first = min(first, place)
    return steps[first:]
