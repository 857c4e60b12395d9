"""The bounds of one independent part, from one stretch of the logs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....arithmetic import interval as iv
from ....arithmetic.interval import Interval
from ....model.types import Model
from ....model.values import LARGEST_BOUND
from ....observer.abstraction.solver import Array
from ..bounds import Bounds, Finding, Findings, either_way, lipschitz_keys
from ..sizing import FEWEST_VALUES, UNIFORM, noise_finding, state_findings
from ..track import Track
from .first_guess import first_guess
from .least_errors import least_errors
from .relations import Relations
from .spreads import Doubt, Spreads
from .trajectory import Trajectory

_LARGEST_SYSTEM = 2e7  # numbers
_LONGEST_STRETCH = 6000  # steps
_CLEAR_SLOPE = 4.0  # standard errors


class Fit(NamedTuple):
    findings: Findings
    doubts: list[Doubt]


def longest_stretch(model: Model) -> int:
    """The steps that one fit may take, so that its memory is bounded."""
    size = 3 * len(model.estimated) + 2 * len(model.inputs) + len(model.outputs)
    size += 4 * len(model.noises)
    per_step = size * (3 * size + 30 * len(model.unknowns))
    return int(np.clip(_LARGEST_SYSTEM / per_step, 50, _LONGEST_STRETCH))


def fit(model: Model, bounds: Bounds, known: Findings, track: Track, at_start: bool) -> Fit:
    """`known` has what the truth has settled. Raises LinAlgError if the fit breaks down."""
    relations, states = Relations(model, bounds, track), {x.name: x for x in model.states}
    values = {key: known.get(key, bound).value for key, bound in bounds.items()}
    settled = {key for key, bound in bounds.items() if bound.pinned or key in known}
    given = _given(values, settled)
    guesses = {key: iv.width(v) / 2 / UNIFORM for key, v in values.items() if iv.width(v) > 0}
    with np.errstate(all="ignore"):
        trajectory = Trajectory(relations, first_guess(relations, guesses, at_start), at_start)
        spreads = Spreads(trajectory, guesses, given)
        system, errors = spreads.settle()
        found = dict(_constants(trajectory, spreads.solver.weight_covariance, bounds))
        for relation, each in least_errors(relations.all, system, errors, spreads.values, given):
            if state := states.get(relation.defines):
                found |= state_findings(model, state, bounds, each, track, "search")
            else:
                found[relation.key] = noise_finding(bounds[relation.key], each, track, "search")
        doubts = [doubt for doubt in spreads.doubts() if doubt.key not in settled]
    if not all(iv.magnitude(finding.value) < LARGEST_BOUND / 1e3 for finding in found.values()):
        raise np.linalg.LinAlgError("the fit ran away")
    return Fit({key: finding for key, finding in found.items() if key not in settled}, doubts)


def _given(values: dict[str, Interval], settled: set[str]) -> dict[str, float]:
    """How large one step's error can usually be, for each noise that may not change."""
    given = {}
    for key in settled:
        size, burst_key = iv.magnitude(values[key]), key.removesuffix("noise") + "burst"
        burst = iv.magnitude(values.get(burst_key, iv.ZERO))
        if burst_key in settled or not burst:
            given[key] = size + (size * burst) ** 0.5
    return given


def _constants(
    trajectory: Trajectory, covariance: Array, bounds: Bounds
) -> Iterator[tuple[str, Finding]]:
    """The steepest slope of each fitted h; or the guess, as far as the fit leaves room for it."""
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
                constant = np.clip(bounds[key].value[1], least[index], most[index])
                yield key, Finding(either_way(constant), "search")
