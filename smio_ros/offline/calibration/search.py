"""Bounds that no truth determines, found by asking the observer whether the logs contradict them.

Data alone cannot tell one source of noise from another. So the guesses are scaled together, which
keeps their proportions, and one is lowered alone only if it is plainly and costly too large.
"""

from collections.abc import Sequence

import numpy as np

from ...errors import SmioError
from .bounds import Bound
from .trials import Result, Trials

_STRIDE = 4.0
_MOST_STRIDES = 10  # a guess may be a million times off
_RESOLUTION = 1.1
_PLAINLY = 8.0  # a bound is lowered alone only if the logs allow this much
_COSTLY = 0.7  # and some width then falls to this share


def _scale(bounds: Sequence[Bound], factor: float) -> None:
    for bound in bounds:
        bound.factor *= factor


def _try(
    trials: Trials, bounds: Sequence[Bound], factor: float, purpose: str, most: int = 1
) -> Result:
    before = [bound.factor for bound in bounds]
    _scale(bounds, factor)
    try:
        return trials.run(purpose, most_objections=most)
    finally:
        for bound, old in zip(bounds, before, strict=True):
            bound.factor = old


def scale_together(trials: Trials, bounds: Sequence[Bound], may_shrink: bool) -> bool:
    """Scale to the least that is not contradicted. False if no scale will do."""

    def fits(factor: float) -> bool:
        return not _try(trials, bounds, factor, f"bounds x {factor:.3g}").objections

    low = high = 1.0
    if fits(1.0):
        while may_shrink and fits(low := high / _STRIDE):
            high = low
            if high < _STRIDE**-_MOST_STRIDES:
                return True  # the logs say nothing about them, so the guesses stand
    else:
        while not fits(high := low * _STRIDE):
            low = high
            if low > _STRIDE**_MOST_STRIDES:
                return False
    while high > _RESOLUTION * low:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if fits(middle) else (middle, high)
    _scale(bounds, high)
    return True


def lower_the_slack(trials: Trials, bounds: Sequence[Bound]) -> None:
    widths = trials.run("widths").widths
    for _ in range(2):  # lowering one can show that another is costly
        lowered = False
        for bound in bounds:
            while True:
                result = _try(trials, [bound], 1 / _PLAINLY, f"{bound.key} alone")
                if result.objections or not np.any(result.widths < _COSTLY * widths):
                    break
                bound.factor /= _STRIDE  # still twice what was tried
                widths, lowered = trials.run("widths").widths, True
        if not lowered:
            return


def calibrate(trials: Trials, bounds: Sequence[Bound], margin: float, path: str) -> list[str]:
    """Settle every bound that is not pinned. Returns where the logs forbid smaller ones."""
    free = [bound for bound in bounds if not bound.pinned]
    guessed = [bound for bound in free if not bound.from_truth]
    forcing: list[str] = []
    # What is measured from the truth touches it, so the search runs with a little room there.
    _scale([bound for bound in free if bound.from_truth], 1.001)
    if guessed and scale_together(trials, guessed, may_shrink=True):
        if len(guessed) > 1:
            lower_the_slack(trials, guessed)
        forcing = _try(trials, guessed, 1 / _RESOLUTION**2, "what forces them", most=5).objections
    # The horizon is solved only nearly, so a pass does not promise a pass with wider bounds.
    for _ in range(3):
        objections = trials.run("with the margin", margin).objections
        if not objections:
            return forcing
        _scale(free, _RESOLUTION)
        if not scale_together(trials, free, may_shrink=False):
            break
    raise SmioError(
        f"{path}: no bounds fit {objections[0]}. Noise cannot explain it: check each range, "
        "initial box and pinned value, and give a noise to any state that has none."
    )
