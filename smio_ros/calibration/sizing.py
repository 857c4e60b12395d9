"""From the true errors of one equation to the noise bound, and the burst, to write."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..arithmetic.interval import Interval
from ..model.types import Model, Noise
from .arrays import Values, evaluate
from .bounds import TRUTH, Bound, ByBound, Finding, covers, either_way, scaled, shaped, widest
from .evidence import ENOUGH, independent, is_biased, reach, spikes
from .steps import StepTable

_NEW_BURST_GAIN = 3.5  # a new assumption must pay well


class Errors(NamedTuple):
    values: Array  # for each step; NaN where there is none
    profile: Array  # the bound at each step, as a share of its widest


def profile(model: Model, noise: Noise, at: Values) -> Array:
    low, high = (evaluate(end, at) for end in noise)
    whole = iv.width(widest(model, noise))
    return np.nan_to_num((high - low) / whole if whole else 1.0) + np.zeros(len(at["dt"]))


def decided(bound: Bound, need: Interval, far: Interval, enough: bool, margin: float) -> Interval:
    """The one rule. These logs had errors up to `need`, and another may have them up to `far`."""
    value = scaled(far, margin)
    if covers(bound.value, need):  # so `far` is no evidence against the guess
        value = iv.meet(value, iv.hull(bound.value, scaled(need, margin)))
    return value if enough or bound.lowered else iv.hull(value, bound.value)


def shares(errors: Errors, stated: Array | float) -> tuple[Any, Array]:
    """The steps whose errors need the bound, and those errors as if it were at its widest."""
    counts = (errors.profile > 0) & ((stated == 0) | (np.abs(errors.values) > stated))
    places = np.flatnonzero(counts & np.isfinite(errors.values))
    return places, errors.values[places] / errors.profile[places]


def noise_finding(bound: Bound, errors: Errors, steps: StepTable, margin: float) -> Finding:
    places, values = shares(errors, steps.slack[bound.owner] if "outputs." in bound.key else 0.0)
    if not values.any():
        return Finding(bound.value, scaled(bound.value, 0), TRUTH)
    centre = float(values.mean()) if sum(bound.value) else 0.0
    lone, remark = spikes(values), ""
    count, need = independent(values[~lone] - centre), shaped(bound, (values.min(), values.max()))
    far = shaped(bound, iv.hull(need, reach(values[~lone], count, centre)))
    low, high = bound.value  # one that reaches zero, such as [0, 1], is scaled from there
    share = np.ptp(values[~lone]) / (high - low) if low <= 0 <= high and low < high else 1
    enough = count >= ENOUGH and bool(values[~lone].any())
    if is_biased(values[~lone] - share * (low + high) / 2):
        enough = False
        remark = f"its errors, from {values.min():.3g} to {values.max():.3g}, have a bias"
        remark += ", and another log may have another"
    if lone.any():
        share = np.abs(values[~lone] - centre).max() / np.abs(values - centre).max()
        remark = f"would be {share:.0%} of this without {'; '.join(map(steps.place, places[lone]))}"

    return Finding(decided(bound, need, far, enough, margin), need, TRUTH, count, enough, remark)


def state_findings(
    noise: Bound | None, burst: Bound, errors: Errors, steps: StepTable, gap: float, margin: float
) -> ByBound:
    """`gap` is the usual number of steps between readings of the state."""
    plain = {noise.key: noise_finding(noise, errors, steps, margin)} if noise else {}
    guess, known = noise.value if noise else iv.ZERO, np.isfinite(errors.values)
    if not errors.values[known].any() or (burst.pinned and burst.value == iv.ZERO):
        return plain
    shape = errors.profile[known]
    values = errors.values[known] - iv.midpoint(guess) * shape
    # A lasting error shows only in runs that are long enough for it to outweigh the burst.
    each_step = iv.width(guess) / 2 * shape.mean()
    run = math.ceil(min(len(values), max(gap, burst.value[1] / (each_step or math.inf))))
    lasting, passing = independent(_means(values, shape, run)), independent(values)
    is_known = lasting >= ENOUGH and not is_biased(_means(values, shape, run))
    comes_down = is_known or bool(noise and noise.lowered)

    if not noise or noise.pinned or burst.pinned or not shape.any():
        factor = least_factor(noise, burst, errors)
        free = [b for b in (noise, burst) if b and b.is_written and not b.pinned]
        needs = {b.key: scaled(b.value, factor) for b in free}
    elif (
        burst.is_written and not comes_down and (factor := least_factor(noise, burst, errors)) <= 1
    ):
        needs = {b.key: scaled(b.value, factor) for b in (noise, burst)}
    else:
        half = float(np.abs(_means(values, shape, max(run, len(values) // ENOUGH))).max())
        if least_burst(errors, guess) <= burst.value[1]:
            half = min(half, iv.width(guess) / 2)
        need = iv.add(scaled(guess, 0), either_way(half))
        size = least_burst(errors, need if comes_down else iv.hull(need, guess))
        needs = {noise.key: need, burst.key: either_way(size)}

    found = {}
    for bound in filter(None, (noise, burst)):
        if need_ := needs.get(bound.key):
            count = lasting if bound is noise else passing
            far = scaled(need_, iv.magnitude(reach(values, count, 0)) / np.abs(values).max())
            value = decided(bound, need_, far, is_known, margin)
            found[bound.key] = Finding(value, need_, TRUTH, count, is_known)
    if burst.is_written or not noise:
        return found

    def doubt(findings: ByBound) -> float:
        """After coasting from one reading to the next."""
        spans = [gap * shape.mean(), 1.0]
        return sum(iv.width(f.value) * n for f, n in zip(findings.values(), spans, strict=False))

    return found if len(found) == 2 and _NEW_BURST_GAIN * doubt(found) < doubt(plain) else plain


def _means(values: Array, shape: Array, run: int) -> Array:
    starts = np.arange(0, len(values) - run + 1, run)
    # Where the bound is nearly nothing, as at rest, the errors are the burst's.
    weights = np.maximum(np.add.reduceat(shape, starts), run * shape.mean() or 1.0)
    return np.asarray(np.add.reduceat(values, starts) / weights)


def least_burst(errors: Errors, noise: Interval) -> float:
    """The most by which the errors of a run of steps add up to more than their noise bounds."""
    most = 0.0
    for sign, end in zip((-1, 1), noise, strict=True):
        excess = sign * (errors.values - end * errors.profile)
        # No run reaches across a step whose error is unknown.
        unknown = -np.nansum(np.maximum(excess, 0))
        totals = np.cumsum(np.append(0.0, np.nan_to_num(excess, nan=unknown)))
        most = max(most, float((totals - np.minimum.accumulate(totals)).max()))
    return most


def least_factor(noise: Bound | None, burst: Bound | None, errors: Errors) -> float:
    """By which those of the two that are not pinned cover the errors. If none does, it is 1."""

    def fits(factor: float) -> bool:
        first, second = (
            scaled(b.value, 1 if b.pinned else factor) if b else iv.ZERO for b in (noise, burst)
        )
        return least_burst(errors, first) <= second[1]

    low, high = (1e-9, 1e9) if fits(1e9) else (1.0, 1.0)
    while high > 1.001 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if fits(middle) else (middle, high)
    return high
