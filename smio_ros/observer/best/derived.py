"""Derived values at the best estimate."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...arithmetic.arrays import Array
from ...proof.system import System
from .kalman import Held
from .tangent import Tangent

_tangent = lru_cache(maxsize=256)(Tangent)


def derived_at(
    system: System, values: list[float], deviations: list[float], inputs: Sequence[Held]
) -> list[tuple[float, Array]]:
    """Each one's value, or 0 where it has none, and its slopes along the estimates and inputs."""
    places = [*range(len(values)), *system.inputs]
    point, steps = np.zeros((2, len(system.limits)))
    point[places] = values + [held.value for held in inputs]
    steps[places] = deviations + [held.deviation for held in inputs]
    found = []
    for each, forms in zip(system.model.derived, system.derived, strict=True):
        value, terms = _tangent(forms[0], each.wrap).at(point.tolist(), steps.tolist()) or (0.0, ())
        slopes = np.zeros(len(point))
        for slope, index in terms:
            slopes[index] += slope if abs(slope) < 1e50 else 0.0
        found.append((value, slopes[places]))
    return found
