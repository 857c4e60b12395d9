"""What a series of errors says about those of another log."""

import math
from typing import Any

import numpy as np
from scipy.special import chdtri

from ..arithmetic.arrays import Array
from ..arithmetic.interval import Interval

ENOUGH = 20  # independent values, that may lower a bound
STANDS_OUT = 1.5  # times the other errors
_TAIL = 10  # independent values, from which the tail's fall is read
_FEW = 3  # spikes
_CHANCE = 1e-3  # that independent errors seem related, at one length of run


def correlation_length(values: Array) -> float:
    """How many values in a row are worth one independent value.

    The sums of runs of m independent values have m times their mean square. Any more, beyond
    chance, is how many go together. A bias is not taken out, so it makes the whole log one value.
    """
    length, square, runs = 1.0, float(np.mean(values**2)), len(values) // 2
    while runs and square:
        sums = np.add.reduceat(values, np.arange(runs) * len(values) // runs)
        ratio = float(sums @ sums) / (len(values) * square)
        if ratio > chdtri(runs, _CHANCE) / runs:
            length = max(length, ratio)
        runs //= 2
    return length


def independent(values: Array) -> float:
    """Fewer than there are if they drift, or if their size does."""
    sizes = np.abs(values)
    return len(values) / max(correlation_length(values), correlation_length(sizes - sizes.mean()))


def is_biased(values: Array) -> bool:
    """Beyond chance. However small it is, a bias is one value, and may be another tomorrow."""
    scatter = values.var() * correlation_length(values - values.mean()) / len(values)
    return bool(values.mean() ** 2 > chdtri(1, _CHANCE) * scatter)


def spikes(values: Array) -> Any:
    """Marks the very few that stand out from all the rest."""
    sizes = np.abs(values - np.median(values))
    rest = np.sort(sizes)[-1 - _FEW] if len(sizes) >= ENOUGH else math.inf
    return sizes > STANDS_OUT * rest


def reach(values: Array, count: float, centre: float) -> Interval:
    """Where another log's errors may go: as far beyond these as their extremes are ahead.

    The lead is over the tenth largest independent value. So it is nothing for many errors with a
    sharp edge, it grows with a heavy tail, and it doubles the bound if there are under ten.
    """
    share = min(1.0, _TAIL / count)
    low, high = min(values.min(), centre), max(values.max(), centre)
    inner = float(np.quantile(np.abs(values - centre), 1 - share)) if share < 1 else 0.0
    growth = 2 - inner / (max(high - centre, centre - low) or math.inf)
    return float(centre + growth * (low - centre)), float(centre + growth * (high - centre))
