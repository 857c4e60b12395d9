"""The bounds of one independent part, from one stretch of the logs."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ...arithmetic.interval import Interval
from ...model.types import Model
from ...model.values import LARGEST_BOUND
from ..bounds import Bounds, Finding, Findings, either_way, lipschitz_keys
from ..sizing import FEWEST_VALUES, Errors, noise_finding, spread_of, state_findings
from ..track import Track
from .first_guess import first_guess
from .least_errors import least_errors
from .relations import Relations
from .spreads import Doubt, Spreads
from .trajectory import Trajectory

_LARGEST_SYSTEM = 2e7  # numbers
_LONGEST_STRETCH = 6000  # steps
_LONG_RUN = 100  # steps
_FAR_ABOVE = 25.0  # times a guess
_DRIFT_CREST = 2.5  # spreads that a drift may reach, though the fit does not see all of it
_CLEAR_SLOPE = 4.0  # standard errors


class Fit(NamedTuple):
    findings: Findings
    doubts: list[Doubt]


def longest_stretch(model: Model) -> int:
    """The steps that one fit may take, so that its memory is bounded."""
    size = 3 * len(model.estimated) + 2 * len(model.inputs) + 2 * len(model.outputs)
    size += 4 * len(model.noises)
    per_step = size * (3 * size + 30 * len(model.unknowns))
    return int(np.clip(_LARGEST_SYSTEM / per_step, 50, _LONGEST_STRETCH))


def fit(model: Model, bounds: Bounds, known: Findings, track: Track, at_start: bool) -> Fit:
    """`known` has what the truth has settled. Raises LinAlgError if the fit breaks down.

    A sensor's error that drifts would be blamed on the dynamics, and then the estimate follows it.
    So where the dynamics come out far worse than guessed, the fit is made again with drifts.
    """
    attempt = partial(_fit, model, bounds, known, track, at_start)
    with np.errstate(all="ignore"):
        try:
            plain = attempt(drifting=False)
        except np.linalg.LinAlgError:
            return attempt(drifting=True)
        if far_above_their_guesses(bounds, plain.findings):
            with suppress(np.linalg.LinAlgError):
                return attempt(drifting=True)
        return plain


def far_above_their_guesses(bounds: Bounds, findings: Findings) -> list[str]:
    """The states whose noise was fitted so."""
    names = (
        bounds[key].owner
        for key, (value, source, *_) in findings.items()
        if key.startswith("states.")
        and source == "search"
        and 0 < _FAR_ABOVE * iv.width(bounds[key].value) < iv.width(value)
    )
    return list(dict.fromkeys(names))


def _guesses(
    relations: Relations, bounds: Bounds, known: Findings
) -> tuple[dict[str, Interval], dict[str, float]]:
    """A bound on each relation's errors, and the half-width of each that is to be believed."""
    guesses = {k: known[k].replacing(b) if k in known else b.value for k, b in bounds.items()}
    believed = {key for key, bound in bounds.items() if bound.pinned or key in known}
    for relation in relations.all:
        key, burst = relation.key, f"states.{relation.defines}.burst"
        if key != burst and (size := guesses.get(burst, iv.ZERO)[1]):
            guesses[key] = _with_burst(guesses[key], size, relation.profile)
            if burst not in believed:
                believed.discard(key)
    for key, drift in relations.drifts.items():
        guesses[drift.name] = either_way(drift.renewal * iv.width(guesses[key]) / 2)
    return guesses, {key: iv.width(guesses[key]) / 2 for key in believed}


def _fit(
    model: Model, bounds: Bounds, known: Findings, track: Track, at_start: bool, drifting: bool
) -> Fit:
    relations, states = Relations(model, bounds, track, drifting), {x.name: x for x in model.states}
    guesses, given = _guesses(relations, bounds, known)
    centres = {key: sum(guess) / 2 for key, guess in guesses.items() if sum(guess)}
    start = first_guess(relations, {key: spread_of(v) for key, v in guesses.items()}, at_start)
    trajectory = Trajectory(relations, start, centres, at_start)
    spreads = Spreads(trajectory, guesses, given)
    system, errors = spreads.settle()
    found, doubts = {}, spreads.doubts()
    for key, (lowest, highest) in _slopes(trajectory, spreads.solver.weight_covariance):
        found[key] = Finding(either_way(min(max(bounds[key].value[1], lowest), highest)), "search")
        if highest > 2 * lowest:
            doubts.append(Doubt(key, ""))
    least = least_errors(relations.all, system, errors, spreads.values, spreads.crests(), given)
    for relation, each in least:
        each = _whole(each, relation.key, trajectory, spreads.values)
        if state := states.get(relation.defines):
            found |= state_findings(model, state, bounds, each, track, "search")
        elif relation.key in bounds:
            found[relation.key] = noise_finding(bounds[relation.key], each, track, "search")
    if not all(iv.magnitude(finding.value) < LARGEST_BOUND / 1e3 for finding in found.values()):
        raise np.linalg.LinAlgError("the fit ran away")
    free = {key for key, bound in bounds.items() if not (bound.pinned or key in known)}
    for key in spreads.untested():
        found.pop(key, None)
        found.pop(key.removesuffix("noise") + "burst", None)
    return Fit(
        {key: finding for key, finding in found.items() if key in free},
        [Doubt(key, rival * (rival in bounds)) for key, rival in doubts if key in free],
    )


def _whole(
    errors: Errors, key: str, trajectory: Trajectory, spreads: Mapping[str, float]
) -> Errors:
    """With the noise's centre and drift put back."""
    centre, least = trajectory.centres.get(key, 0.0), errors.least
    values = errors.values + centre * errors.profile
    if drift := trajectory.relations.drifts.get(key):
        values += trajectory.values[drift.name]
        least = math.hypot(least, _DRIFT_CREST * spreads[drift.name] / drift.renewal)
    return errors._replace(values=values, least=least, centre=centre)


def _with_burst(noise: Interval, burst: float, profile: Array) -> Interval:
    """The bound of independent errors whose sums keep within this noise and burst."""
    middle, half = iv.midpoint(noise), iv.width(noise) / 2
    half += math.sqrt(max(half, burst / _LONG_RUN) * burst / profile.mean())
    return middle - half, middle + half


def _slopes(trajectory: Trajectory, covariance: Array) -> Iterator[tuple[str, Interval]]:
    """For each Lipschitz constant, between what the fitted function's steepest slope lies."""
    unknowns, start = {each.name: each for each in trajectory.relations.model.unknowns}, 0
    for name, shape in trajectory.shapes.items():
        own = slice(start, start := start + len(shape.weights))
        if not (shape.slopes and len(shape.slopes[0]) >= FEWEST_VALUES):
            continue
        sizes = shape.arguments.per_constant
        slopes = sizes(np.abs([each @ shape.weights for each in shape.slopes]).T)
        variances = [np.sum(each @ covariance[own, own] * each, axis=1) for each in shape.slopes]
        doubts = sizes(np.sqrt(np.abs(variances)).T)
        least = np.where(slopes > _CLEAR_SLOPE * doubts, slopes - doubts, 0).max(axis=0)
        most = slopes.max(axis=0) + 2 * np.median(doubts, axis=0)
        seen = sizes(shape.features.varies.astype(float)) > 0
        for index, key in enumerate(lipschitz_keys(unknowns[name])):
            if seen[index]:
                yield key, (least[index], most[index])
