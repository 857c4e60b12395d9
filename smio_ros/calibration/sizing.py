"""From the errors of one equation to the least noise bound, and burst, that cover them."""

import math
from typing import NamedTuple

import numpy as np

from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..arithmetic.interval import Interval
from ..model.types import Model, State
from ..observer.advice import outputs_that_see
from .bounds import Bound, Bounds, Finding, Findings, either_way
from .track import Track

UNIFORM = math.sqrt(3)  # no noise with a single peak has a smaller bound for its spread
FEWEST_VALUES = 20  # that may lower a bound
_ONE_SIDED = 0.75  # a pair takes the place of a size if it is at most this wide
_FEW = 3
_NEW_BURST_GAIN = 3.5  # a new assumption must pay well
_SHORTEST_RUN = 50  # steps


def spread_of(bound: Interval) -> float:
    """The standard deviation of noise that fills a bound evenly."""
    return iv.width(bound) / 2 / UNIFORM


def centre_of(guess: Interval, spread: float) -> float:
    """A bound that reaches zero, such as [0, 1], keeps its shape as it is scaled."""
    return sum(guess) / 2 * (spread / spread_of(guess) if guess[0] <= 0 <= guess[1] else 1.0)


class Errors(NamedTuple):
    values: Array  # for each step of the track; NaN where there is none
    profile: Array  # how the bound varies with dt
    # What the values leave out, when they come from a fitted trajectory and not from the truth:
    spread: float = 0.0  # the errors' root mean square about `centre`
    least: float = 0.0  # the least half-width that such errors can have
    centre: float = 0.0


def _cover(bound: Bound, values: Array, errors: Errors) -> Interval:
    middle = values.mean()
    least = math.sqrt(max(0.0, errors.least**2 - 3 * (middle - errors.centre) ** 2))
    pair = float(min(values.min(), middle - least)), float(max(values.max(), middle + least))
    if errors.spread:  # with no truth, an offset may be the trajectory's, so the guess's counts too
        expected = centre_of(bound.value, errors.spread)
        pair = iv.hull(pair, (expected - least, expected + least))
    size = max(np.abs(values).max(), errors.least)
    if bound.entry.is_list or iv.width(pair) < _ONE_SIDED * 2 * size:
        return pair
    return either_way(size)


def noise_finding(bound: Bound, errors: Errors, track: Track, source: str) -> Finding:
    """With a remark on the few samples that force the bound to be wide, if some do."""
    is_signal = bound.key.startswith(("inputs.", "outputs."))
    slack = track.slack[bound.owner] if is_signal else 0.0  # what a message states needs no bound
    values = np.where(np.abs(errors.values) <= slack, 0.0, errors.values) / errors.profile
    value = _cover(bound, values[np.isfinite(values)], errors)
    if (count := np.sum(np.isfinite(values) & (slack == 0))) < FEWEST_VALUES:
        remark = f"not lowered, since only {count} values depend on it"
        return Finding(value, source, remark, may_lower=False)
    if value == iv.ZERO:
        return Finding(value, source, "not lowered, since no error shows", may_lower=False)
    centre = 0.0 if value[0] == -value[1] else np.nanmedian(values)
    needs = np.maximum(np.nan_to_num(np.abs(values - centre)), errors.least)
    order = np.argsort(-needs)[: _FEW + 1]
    forcing = [step for step in order if needs[step] > 1.5 * needs[order[-1]]]
    if not forcing:
        return Finding(value, source)
    shrink = needs[order[len(forcing)]] / needs[order[0]]
    places = "; ".join(map(track.place, forcing))
    return Finding(value, source, f"would be {shrink:.0%} of this without {places}")


def state_findings(
    model: Model, state: State, bounds: Bounds, errors: Errors, track: Track, source: str
) -> Findings:
    """The noise and the burst that leave the least doubt after coasting from reading to reading."""
    noise, burst = (bounds.get(f"states.{state.name}.{part}") for part in ("noise", "burst"))
    plain = {noise.key: noise_finding(noise, errors, track, source)} if noise else {}
    count = np.isfinite(errors.values).sum()
    if not burst or count < FEWEST_VALUES:
        return plain
    has_burst = burst.is_written and not (burst.pinned and burst.value == iv.ZERO)
    if not has_burst and (burst.pinned or not noise or noise.pinned):
        return plain
    size = max(np.nanmax(np.abs(errors.values / errors.profile)), UNIFORM * errors.spread)
    if not size:
        return plain

    if noise and not noise.pinned:
        middle = float(np.nanmean(errors.values / errors.profile)) * noise.entry.is_list
        halves = (size + abs(middle)) * np.logspace(-4, 0, 41)
        choices = [(middle - half, middle + half) for half in halves.tolist()]
    else:
        choices = [noise.value if noise else iv.ZERO]
    run = _usual_gap(model, state, track)
    if has_burst:  # a noise and a burst are in balance over the run that they were chosen for
        each_step = iv.width(noise.value) / 2 * errors.profile.mean() if noise else 0.0
        run = max(run, _SHORTEST_RUN, min(burst.value[1] / (each_step + iv.TINY), count / 4))
    run *= errors.profile.mean()
    bursts = [_least_burst(errors, choice) for choice in choices]
    doubts = [run * iv.width(choice) / 2 + b for choice, b in zip(choices, bursts, strict=True)]
    best = int(np.argmin(doubts))
    if burst.pinned:
        best = next((n for n, needed in enumerate(bursts) if needed <= burst.value[1]), -1)
    if not has_burst and _NEW_BURST_GAIN * doubts[best] > run * size:
        return plain
    found = {burst.key: Finding(either_way(bursts[best]), source)}
    return found | ({noise.key: Finding(choices[best], source)} if noise else {})


def _least_burst(errors: Errors, noise: Interval) -> float:
    """The most by which the errors of a run of steps add up to more than their noise bounds."""
    most = 0.0
    for sign, end in zip((-1, 1), noise, strict=True):
        excess = sign * (errors.values - end * errors.profile)
        # No run reaches across a step whose error is unknown.
        totals = np.cumsum(np.append(0.0, np.nan_to_num(excess, nan=-np.nansum(np.abs(excess)))))
        most = max(most, float((totals - np.minimum.accumulate(totals)).max()))
    # A fit hides errors. Independent ones pass a line of slope n by b with odds exp(-2 n b / s^2).
    count = len(errors.values)
    seen = np.nanmean((errors.values / errors.profile - errors.centre) ** 2)
    spread = math.sqrt(max(0.0, errors.spread**2 - seen)) * errors.profile.mean()
    slope = max(iv.width(noise) / 2 * errors.profile.mean(), spread / math.sqrt(count), iv.TINY)
    return max(most, float(spread**2 * math.log(count) / (2 * slope)))


def _usual_gap(model: Model, state: State, track: Track) -> float:
    """Steps between the readings that tell of a state."""
    watchers = outputs_that_see(model, state.name)
    read = np.isfinite([track.readings[name] for name in watchers]).any(axis=0)
    return float(len(track) / np.sum(read)) if np.any(read) else 1.0
