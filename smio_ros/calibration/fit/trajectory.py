"""A trajectory and its unknown functions, and all their errors as one linear system."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ..arguments import Arguments, Placed
from ..arrays import wrapped
from .features import Features
from .least_squares import Slopes
from .relations import NUDGE, Linearised, Relation, Relations

_EXACT = 0.01  # of a nudge of its variables: the slack of a relation that has none
_BESIDE_A_BREAK = 2  # steps, for which a fitted argument may be on the wrong side
_LONGEST_MOVE = 0.3  # of an angle's circle


class LinearSystem(NamedTuple):
    """By step and relation."""

    values: Array
    holds: Any  # or else the error is a variable's distance from the middle of its range
    profile: Array  # times the relation's noise,
    slack: Array  # and this beside it
    slopes: Slopes


class Shape:
    """A fitted unknown function."""

    def __init__(self, arguments: Arguments, placed: Placed) -> None:
        self.arguments = arguments
        self.features = Features(arguments, placed)
        self.weights = np.zeros(len(self.features.scales))
        self.slopes: list[Array] = []  # of the features along each argument, where h is fitted


class Trajectory:
    def __init__(
        self,
        relations: Relations,
        values: Mapping[str, Array],
        centres: Mapping[str, float],
        at_start: bool,
    ) -> None:
        self.relations = relations
        self.values = dict(values)
        self.centres = dict(centres)  # of each noise whose bound is not symmetric
        self.shapes: dict[str, Shape] = {}  # until there is one, an unknown is only in its range
        self._at_start = at_start

    def _placed(self, arguments: Arguments) -> Placed:
        return arguments.placed({**self.relations.fixed, **self.values}, len(self.relations.track))

    def place_shapes(self) -> None:
        """Spread each unknown's features over where its arguments have been."""
        model = self.relations.model
        for unknown in model.unknowns:
            if unknown.lipschitz:
                arguments = Arguments(model, unknown)
                self.shapes[unknown.name] = Shape(arguments, self._placed(arguments))

    def move(self, moves: Array, weights: Array) -> None:
        """Subtract these, or as much of them as a linearised angle can be trusted for."""
        variables = self.relations.variables.values()
        turn = max(
            (np.abs(m).max() for m, v in zip(moves.T, variables, strict=True) if v.wrap), default=0
        )
        share = min(1.0, _LONGEST_MOVE * 2 * np.pi / max(turn, iv.TINY))
        for variable, move in zip(variables, moves.T, strict=True):
            moved = self.values[variable.name] - share * move
            self.values[variable.name] = wrapped(moved) if variable.wrap else moved
        for shape in self.shapes.values():
            own, weights = np.split(weights, [len(shape.weights)])
            shape.weights = shape.weights - share * own
        for key, move in zip(self.centres, weights, strict=True):
            self.centres[key] -= share * move

    def linearised(self) -> LinearSystem:
        relations = self.relations
        index = {name: column for column, name in enumerate(relations.variables)}
        size = len(relations.track), len(relations.all)
        values, profile, slack, holds = *np.zeros((3, *size)), np.zeros(size, bool)
        nudges = np.array([relations.nudge(name) for name in index])
        local = np.zeros((2, *size, len(index)))
        shared = {n: np.zeros((*size, len(shape.weights))) for n, shape in self.shapes.items()}
        shared |= {key: np.zeros((*size, 1)) for key in self.centres}
        for row, relation in enumerate(relations.all):
            (errors, slopes), valid = relations.linearised(relation, self.values), relation.holds
            if relation.key.startswith("unknowns.") and relation.defines not in self.shapes:
                valid = np.zeros(size[0], bool)
            elif relation.defines in self.shapes:
                fitted, features = self._less_h(relation, Linearised(errors, slopes))
                valid = valid & fitted
                shared[relation.defines][valid, row] = -features[valid]
            valid = holds[:, row] = valid & np.isfinite(sum(slopes.values(), errors))
            values[valid, row], profile[valid, row] = errors[valid], relation.profile[valid]
            if relation.key in self.centres:
                values[:, row] -= self.centres[relation.key] * profile[:, row]
                shared[relation.key][:, row, 0] = -profile[:, row]
            for (name, lag), slope in slopes.items():
                local[lag, valid, row, index[name]] += slope[valid]
            reach = np.abs(local[:, :, row]).max(axis=(0, 1)) @ nudges
            slack[:, row] = np.where(valid, relation.slack, 1.0) + _EXACT * (reach or NUDGE)
            if relation.defines:
                distances, halves = self._from_the_middle(relation.defines)
                values[~valid, row], slack[~valid, row] = distances[~valid], halves[~valid]
                local[0, ~valid, row, index[relation.defines]] = 1.0
        columns = np.concatenate([np.zeros((*size, 0)), *shared.values()], axis=2)
        slopes_of_all = Slopes(local[0], local[1], columns.reshape(values.size, columns.shape[2]))
        return LinearSystem(values, holds, profile, slack, slopes_of_all)

    def _from_the_middle(self, name: str) -> tuple[Array, Array]:
        variable = self.relations.variables[name]
        spans = np.tile(variable.range, (len(self.relations.track), 1))
        if self._at_start:
            spans[0] = variable.initial
        distances, halves = self.values[name] - spans.mean(axis=1), np.diff(spans)[:, 0] / 2
        halves += self.relations.nudge(name)
        return wrapped(distances) if variable.wrap else distances, halves

    def _less_h(self, relation: Relation, line: Linearised) -> tuple[Any, Array]:
        """Takes h from an unknown's line. Returns where h is fitted, and its features."""
        shape = self.shapes[relation.defines]
        placed = self._placed(shape.arguments)
        features = shape.features.at(placed)
        slopes = shape.features.slopes(placed, features)
        middle = iv.midpoint(self.relations.variables[relation.defines].range)
        line.errors[:] -= middle + features @ shape.weights
        # An unknown that is an argument is taken as it stands: following h through it, as loosely
        # as both are known, makes the fit run away.
        moving = self.relations.variables.keys() - {d.name for d in self.relations.model.unknowns}
        for name, slope in zip(shape.arguments.names, slopes, strict=True):
            if name in moving:
                place = name, shape.arguments.lag
                line.slopes[place] = line.slopes.get(place, 0.0) - slope @ shape.weights
        near = np.pad(placed.pieces, _BESIDE_A_BREAK, mode="edge")
        around = np.lib.stride_tricks.sliding_window_view(near, 2 * _BESIDE_A_BREAK + 1)
        fitted = np.isin(placed.pieces, shape.features.pieces) & (np.ptp(around, axis=1) == 0)
        shape.slopes = [slope[fitted & relation.holds] for slope in slopes]
        return fitted, features
