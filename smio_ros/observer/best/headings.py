"""An angle that may be anywhere is followed by several filters, until the readings choose one.

One alone, started half a turn out, would grow sure of a wrong heading. The first is the likeliest.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from .gaussian import Gaussian, near

_COUNT = 6
_APART = math.tau / _COUNT
_EACH = (_APART / 2) ** 2  # the angle's variance in each, at first
_WIDE, _AGREED = _APART**2, _EACH / 4  # variances: to split at, and to join at
_CLEARLY = 1.0  # the lead in evidence at which another takes the first place

Bank = Sequence[Gaussian]


def regrouped(bank: Bank, curved: Sequence[int], angles: Collection[int]) -> Bank:
    """`curved` are those `angles` that some equation is not linear in."""
    likeliest = max(bank, key=lambda each: each.evidence)
    if likeliest.evidence > bank[0].evidence + _CLEARLY:
        bank = [likeliest, *(each for each in bank if each is not likeliest)]
    variance, angle = max([(bank[0].covariance.item(index, index), index) for index in curved])
    if len(bank) > 1 and (variance > _WIDE or all(_spread(bank, i) < _AGREED for i in curved)):
        bank = [joined(bank, angles)]
    return _split(bank[0], angle) if variance > _WIDE else bank


def joined(bank: Bank, angles: Collection[int]) -> Gaussian:
    """The first one's mean, with a covariance that allows for the others."""
    first = bank[0]
    if len(bank) == 1:
        return first
    covariance = np.zeros_like(first.covariance)
    for weight, each in zip(_weights(bank), bank, strict=True):
        offset = np.subtract(near(each.mean, first.mean, angles), first.mean)
        covariance += weight * (each.covariance + offset[:, None] * offset)
    return Gaussian(first.mean, covariance)


def _weights(bank: Bank) -> list[float]:
    most = max(each.evidence for each in bank)
    weights = [math.exp(each.evidence - most) for each in bank]
    total = sum(weights)
    return [weight / total for weight in weights]


def _spread(bank: Bank, angle: int) -> float:
    """The angle's variance, as `joined` would give it."""
    return sum(
        weight * each.covariance.item(angle, angle)
        + weight * math.remainder(each.mean[angle] - bank[0].mean[angle], math.tau) ** 2
        for weight, each in zip(_weights(bank), bank, strict=True)
    )


def _split(whole: Gaussian, angle: int) -> Bank:
    """The first keeps the mean, so that the estimate does not jump."""
    variance = whole.covariance.item(angle, angle)
    along, between = whole.covariance[angle] / variance, variance - _EACH
    covariance = whole.covariance - between * (along[:, None] * along)
    turns = (math.remainder(count * _APART, math.tau) for count in range(_COUNT))
    return [
        Gaussian((whole.mean + turn * along).tolist(), covariance, -0.5 * turn**2 / between)
        for turn in turns
    ]
