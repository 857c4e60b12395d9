"""A mean and its covariance, and what the filter does to them that needs no model."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger

from ...arithmetic.arrays import Array
from ...arithmetic.interval import Box, Interval, Terms

UNIFORM = 1 / math.sqrt(12)  # the deviation of a uniform distribution, over its width
_ROUNDING = 1e-12  # of a variance: the least that one reading may leave of it
_ABSURD = 1e4  # a squared surprise, in variances, beyond which no more is counted


class Gaussian(NamedTuple):
    """Nothing in it changes once it is made, since going back in time returns to it."""

    mean: list[float]
    covariance: Array
    evidence: float = 0.0  # the logarithm of its weight among others


def uniform(sides: Sequence[Interval]) -> Gaussian:
    deviations = np.array([UNIFORM * (high - low) for low, high in sides])
    return Gaussian([0.5 * (low + high) for low, high in sides], np.diag(deviations**2))


def updated(prior: Gaussian, slopes: Terms, surprise: float, variance: float) -> Gaussian:
    """After a reading that is `surprise` above what was expected, and has this `variance`."""
    mean, covariance, evidence = prior
    if not slopes:
        return prior
    slope, index = slopes[0]
    shared = covariance[index] if slope == 1.0 else slope * covariance[index]
    for slope, index in slopes[1:]:
        shared = shared + slope * covariance[index]
    shares, expected = shared.tolist(), 0.0
    for slope, index in slopes:
        expected += slope * shares[index]
    total = expected + max(variance, _ROUNDING * expected)
    if not 0 < total < math.inf:
        return prior
    gain = surprise / total
    return Gaussian(
        [value + gain * shares[index] for index, value in enumerate(mean)],
        dger(-1 / total, shared, shared, 1, 1, covariance),  # adds their product, in one call
        evidence - 0.5 * (min(gain * surprise, _ABSURD) + math.log(total)),
    )


def near(mean: Sequence[float], others: Sequence[float], angles: Collection[int]) -> list[float]:
    """The same mean, with each angle on the turn that is nearest to its value in `others`."""
    mean = list(mean)
    for index in angles:
        mean[index] += math.tau * round((others[index] - mean[index]) / math.tau)
    return mean


def confined(estimate: Gaussian, box: Box, angles: Collection[int]) -> Gaussian:
    """Inside the box, and no less certain than the box is. It raises ValueError at a NaN."""
    mean, covariance, evidence = estimate
    for index in angles:
        low, high = box[index]
        if not low <= mean[index] <= high:
            mean = near(mean, [0.5 * (low + high) for low, high in box], angles)
    for index, value in enumerate(mean):
        if not box[index][0] <= value <= box[index][1]:
            # The covariance was too small by this much at least, so the next readings count more.
            move = np.array(moved := _nearest_in(box, estimate._replace(mean=mean))) - mean
            mean, covariance = moved, covariance + move[:, None] * move
            break
    for index, variance in enumerate(covariance.diagonal().tolist()):
        low, high = box[index]
        if not 0 <= variance <= (high - low) ** 2:
            if not 0 <= variance < math.inf:
                raise ValueError
            scales = np.ones(len(mean))
            scales[index] = (high - low) / math.sqrt(variance)
            covariance = covariance * (scales[:, None] * scales)
    return Gaussian(mean, covariance, evidence)


def _nearest_in(box: Box, estimate: Gaussian) -> list[float]:
    """As the covariance measures distance. The worst variable is held at its bound, and so on."""
    sides = box[: len(estimate.mean)]
    for _ in sides:
        outside = [
            (miss * miss / variance, index, miss)
            for index, ((low, high), value, variance) in enumerate(
                zip(sides, estimate.mean, estimate.covariance.diagonal().tolist(), strict=True)
            )
            if abs(miss := min(max(value, low), high) - value) > 1e-6 * (high - low)
            and variance > 0
        ]
        if not outside:
            break
        _, index, miss = max(outside)
        estimate = updated(estimate, [(1.0, index)], miss, 0.0)
    return [min(high, max(low, x)) for x, (low, high) in zip(estimate.mean, sides, strict=True)]
