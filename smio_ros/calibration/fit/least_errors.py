"""The errors of a trajectory whose largest errors are least, each beside its own noise.

Least squares hands a sensor the trajectory's error too, so its largest errors are too large.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...arithmetic.arrays import Array
from ..sizing import UNIFORM, Errors
from .least_squares import LeastSquares, Slopes
from .relations import Relation
from .trajectory import LinearSystem

_POWERS = [2**n for n in range(2, 10) for _ in range(3)]  # of norms, toward the largest error
_BLUR = 3.0  # spreads of the trajectory's error
_LEAST_BLUR = 0.02  # of a noise's variance


def least_errors(
    relations: Sequence[Relation],
    system: LinearSystem,
    errors: Array,
    spreads: Mapping[str, float],
    crests: Mapping[str, float],
    given: Mapping[str, float],
) -> Iterator[tuple[Relation, Errors]]:
    """`errors` are those of least squares. `given` has the bounds that may not change."""
    needs = np.where(system.holds & (np.abs(errors) > system.slack), errors / system.profile, 0.0)
    floors, sizes = [], []
    for relation, need, holds in zip(relations, needs.T, system.holds.T, strict=True):
        spread = spreads.get(relation.key, 0.0)
        if not spread:
            floor = size = 0.0
        elif relation.defines:
            floor = spread * crests[relation.key]
            size = max(floor, np.abs(need).max())
        else:
            floor, size = _reading_sizes(need[holds], spread)
        floors.append(floor)
        sizes.append(given.get(relation.key, size))
    allowed = system.profile * sizes
    counted = allowed > system.slack
    least, share = _flattened(system.slopes, errors, np.maximum(allowed, system.slack), counted)
    least = np.where(system.holds & (np.abs(least) > system.slack), least / system.profile, 0.0)
    for row, relation in enumerate(relations):
        if relation.key in spreads and system.holds[:, row].any():
            values = least[:, row]
            if not relation.defines and needs[:, row].any():
                # A sensor keeps its share, and does not hand its own errors to the dynamics.
                largest = max(min(share, 1.0) * sizes[row], np.abs(values).max())
                values = needs[:, row] * largest / np.abs(needs[:, row]).max()
            values = np.where(system.holds[:, row], values * relation.profile, math.nan)
            yield relation, Errors(values, relation.profile, spreads[relation.key], floors[row])


def _reading_sizes(errors: Array, spread: float) -> tuple[float, float]:
    """The least bound that noise of this spread and shape can have, and its likely bound."""
    if not errors.any():
        return UNIFORM * spread, UNIFORM * spread
    seen, largest = math.sqrt(np.mean(errors**2)), float(np.abs(errors).max())
    floor, kept = spread * min(largest / seen, UNIFORM), min(1.0, seen / spread)
    # The trajectory's own error blurs a sharp edge. The kurtosis tells that from a real tail: it
    # is -1.2 for uniform noise, and 0 for normal.
    kurtosis = (np.mean((errors / seen) ** 4) - 3) / kept**4
    sharpness = float(np.clip((-kurtosis - 0.4) / 0.5, 0, 1))
    blur = _BLUR * spread * math.sqrt(1 - kept**2 + _LEAST_BLUR)
    return floor, max(floor, largest - sharpness * blur)


def _flattened(slopes: Slopes, errors: Array, allowed: Array, counts: Any) -> tuple[Array, float]:
    """Newton's method on ever higher norms. Returns the errors, and the largest share of `allowed`.

    Errors that do not count are left about as they are.
    """
    local = slopes._replace(shared=slopes.shared[:, :0])
    shares, counted, scale = (errors / allowed).ravel(), counts.ravel(), allowed.ravel()
    if not counted.any() or not shares[counted].any():
        return errors, 1.0
    for power in _POWERS:
        largest = np.abs(shares[counted]).max()
        weights = np.where(counted, np.abs(shares / largest) ** (power / 2 - 1) + 1e-3, 1.0)
        start = np.where(counted, shares * weights, 0.0)
        left = LeastSquares(local, scale / weights, np.zeros(0)).solve(start[:, None]).errors[:, 0]
        change = (left - start) / weights
        trials = [shares + length / (power - 1) * change for length in (0, 0.1, 0.3, 1, 2, 4)]
        shares = min(trials, key=lambda each: np.sum((each[counted] / largest) ** power))
    return (shares * scale).reshape(errors.shape), float(np.abs(shares[counted]).max())
