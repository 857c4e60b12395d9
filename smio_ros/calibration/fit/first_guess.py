"""A rough trajectory to start from, by an extended Kalman filter."""

import math
from collections.abc import Mapping

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ..arrays import evaluate, wrapped
from .relations import Relation, Relations

_WANDER = 0.01  # of its range, that an unknown is taken to move in a step


def first_guess(
    relations: Relations, spreads: Mapping[str, float], at_start: bool
) -> dict[str, Array]:
    """`spreads` has each noise's root mean square. A track `at_start` begins in the initial box."""
    steps = len(relations.track)
    guess = {
        name: relations.fixed.get(name, np.full(steps, iv.midpoint(each.range)))
        for name, each in relations.variables.items()
    }
    terms = [term for each in relations.all for _, term in each.value.terms]
    if any(t.kind != "variable" for t in terms) or any(each.wrap for each in relations.all):
        guess |= _Filter(relations, spreads, {**relations.fixed, **guess}).run(at_start)
    return guess


class _Filter:
    def __init__(
        self, relations: Relations, spreads: Mapping[str, float], others: Mapping[str, Array]
    ) -> None:
        self._relations, self._spreads, self._others = relations, spreads, others
        self._variables = [relations.variables[each.name] for each in relations.model.estimated]
        self._index = {each.name: index for index, each in enumerate(self._variables)}
        self._nudges = np.array([relations.nudge(name) for name in self._index])
        self._offsets = np.column_stack([0 * self._nudges, np.diag(self._nudges)])

    def _linearised(self, relation: Relation, mean: Array, step: int) -> tuple[float, Array]:
        points = mean[:, None] + self._offsets
        at = {
            name: points[self._index[name]]
            if name in self._index
            else self._others[relation.renamed.get(name, name)][
                step - relation.lag * (name != "dt")
            ]
            for name in relation.value.names
        }
        values = evaluate(relation.value, at) + self._offsets[0] * 0
        changes = values[1:] - values[0]
        return values[0], (wrapped(changes) if relation.wrap else changes) / self._nudges

    def _variance(self, relation: Relation, step: int) -> float:
        spread = self._spreads.get(relation.key, 0.0) * relation.profile[step]
        return float(spread**2 + relation.slack[step] ** 2 / 3)

    def run(self, at_start: bool) -> dict[str, Array]:
        relations, count = self._relations, len(self._variables)
        dynamics = relations.all[: len(relations.model.states)]
        sensors = [each for each in relations.all if not each.defines]
        ranges = np.array([each.range for each in self._variables])
        angles = np.array([each.wrap for each in self._variables])
        wander = (_WANDER * np.diff(ranges)[:, 0]) ** 2
        means, mean, covariance = (
            np.empty((len(relations.track), count)),
            ranges[:, 0],
            np.eye(count),
        )
        for step, linked in enumerate(relations.track.linked):
            if linked:
                moved, slopes, noise = mean.copy(), np.eye(count), wander.copy()
                for index, relation in enumerate(dynamics):
                    value, slope = self._linearised(relation, mean, step)
                    if math.isfinite(value + slope.sum()):
                        moved[index], slopes[index] = value, slope
                        noise[index] = self._variance(relation, step)
                mean, covariance = moved, slopes @ covariance @ slopes.T + np.diag(noise)
            else:
                box = (
                    np.array([v.initial for v in self._variables])
                    if at_start and not step
                    else ranges
                )
                mean, covariance = box.mean(axis=1), np.diag(np.diff(box)[:, 0] ** 2 / 12)
            for relation in sensors:
                if relation.holds[step]:
                    value, slope = self._linearised(relation, mean, step)
                    error, shared = float(relation.seen[step]) - value, covariance @ slope
                    doubt = slope @ shared + self._variance(relation, step)
                    if math.isfinite(error) and 0 < doubt < math.inf:
                        error = math.remainder(error, math.tau) if relation.wrap else error
                        mean = mean + shared * (error / doubt)
                        covariance = covariance - np.outer(shared, shared / doubt)
            within = np.minimum(np.maximum(mean, ranges[:, 0]), ranges[:, 1])
            means[step] = mean = np.where(angles, wrapped(mean), within)
        return {name: np.nan_to_num(means[:, index]) for name, index in self._index.items()}
