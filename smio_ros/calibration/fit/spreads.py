"""How large each noise is: the spreads under which the logs are likeliest, whatever the trajectory.

Noises leave different patterns in the readings, so the likelihood can tell them apart where mere
contradiction cannot. This is restricted maximum likelihood, by average information. Two pulls
settle what it leaves open: one toward the guess, and one toward narrow estimates.
"""

from collections.abc import Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ...arithmetic.interval import Interval
from ..sizing import UNIFORM, centre_of, spread_of
from .features import BUMPS
from .least_squares import LeastSquares
from .trajectory import LinearSystem, Trajectory

# Pulls are in units of log-likelihood for a factor of e in a spread.
_TO_THE_GUESS = 0.6
_TO_WHAT_IS_KNOWN = 10.0
_TO_NARROWNESS = 1.5
_PROBES = 8  # random problems, which count the readings' worth that each noise explains
_MOST_ROUNDS = 40
_SETTLED = 0.04
_FAR_FROM_REST = 100.0  # times the squared errors that the linearised system leaves
_LONGEST_STRIDE = 1.5
_DOUBTFUL = 0.5  # the standard error of a spread's logarithm
_ALIKE = 0.7  # the cosine between two noises' patterns
_MATTERS = 0.1  # of a width
_RAREST = 2.8  # standard deviations that a sum of errors may reach, before the margin
_UNSEEN = 0.2  # readings' worth
_NEAR = 0.3  # between logarithms
_SHAPES_PLACED_AT = (1, 4)  # rounds


class Doubt(NamedTuple):
    """The logs say little of a spread."""

    key: str
    rival: str  # another that would explain the same, if there is one


class Spreads:
    """A group is the errors of one noise, or the weights of one scale of an unknown function.

    `guesses` are bounds. `known` has the largest spread of each noise that is believed.
    """

    def __init__(
        self, trajectory: Trajectory, guesses: Mapping[str, Interval], known: Mapping[str, float]
    ) -> None:
        self._trajectory, relations = trajectory, trajectory.relations
        self._guessed = guesses
        keys = {relation.key for relation in relations.all}
        groups = {k: spread_of(v) for k, v in guesses.items() if k in keys and iv.width(v) > 0}
        self._noises = list(groups)
        for unknown in relations.model.unknowns:
            for scale in range(len(BUMPS)) if unknown.lipschitz else ():
                groups[f"{unknown.name} {scale}"] = 0.01 * iv.width(unknown.range) + 1e-12
        self._keys = list(groups)
        self._guesses = np.log(list(groups.values()))
        self._pulls = np.array([_TO_WHAT_IS_KNOWN if k in known else _TO_THE_GUESS for k in groups])
        # A sensor's bound that is too small makes the estimate wrong at once, so it has no push.
        self._pushed = np.array(
            [k in guesses and k not in known and not k.startswith("outputs.") for k in groups], bool
        )
        # A spread that is far too small hardly changes the likelihood, so all start from above.
        self._logs = (
            self._guesses + np.where(self._pulls < _TO_WHAT_IS_KNOWN, 3, 0) + 1.5 * self._pushed
        )
        self._ceilings = np.log([known.get(key, np.inf) for key in groups])
        self._random = np.zeros((0, _PROBES))

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self._noises, np.exp(self._logs).tolist(), strict=False))

    def settle(self) -> tuple[LinearSystem, Array]:
        """Fits trajectory and spreads in turn. Returns the last system, and its least errors."""
        strides, last = np.full(len(self._keys), _LONGEST_STRIDE), np.zeros(len(self._keys))
        leapt = np.zeros(len(self._keys), bool)
        for count in range(_MOST_ROUNDS):
            if count in _SHAPES_PLACED_AT:
                self._trajectory.place_shapes()
            errors = self._trajectory.linearised()
            spreads, start = self._prepare(errors)
            solution = self.solver.solve(np.column_stack([start, self._probes(len(start))]))
            self._left, self._probed = solution.errors[:, 0], solution.errors[:, 1:]
            self._trajectory.move(solution.moves[..., 0], solution.weights[:, 0])
            step = np.minimum(self._step(), self._ceilings - self._logs)
            strides = np.where(
                step * last < 0, strides / 2, np.minimum(1.2 * strides, _LONGEST_STRIDE)
            )
            last = np.clip(step, -strides, strides)
            at_rest = start @ start < 1.01 * (self._left @ self._left) + 10
            matters = last[: len(self._noises)]
            if count > _SHAPES_PLACED_AT[-1] and at_rest and np.all(np.abs(matters) < _SETTLED):
                if not (leap := self._leap() * ~leapt).any():
                    break
                leapt |= leap > 0
                self._logs, strides[:] = self._logs + leap, _LONGEST_STRIDE / 2
            self._logs = np.minimum(self._logs + last, self._ceilings)
        if not start @ start < _FAR_FROM_REST * (self._left @ self._left + 10):
            raise np.linalg.LinAlgError("the fit did not settle")
        return errors, (self._left[: spreads.size] * spreads).reshape(errors.values.shape)

    def _prepare(self, errors: LinearSystem) -> tuple[Array, Array]:
        """Sets the solver, and each group's share of each error's variance."""
        trajectory, sizes = self._trajectory, np.exp(self._logs)
        member = np.array(
            [[r.key == k for k in self._keys] for r in trajectory.relations.all], float
        )
        own = (errors.profile * (member @ sizes)) ** 2
        variances = own + errors.slack**2 / 3
        shares = [((own / variances)[..., None] * member).reshape(own.size, len(sizes))]
        weights, weight_spreads = [np.zeros(0)], [np.zeros(0)]
        for name, shape in trajectory.shapes.items():
            scales = shape.features.scales
            member = np.array([[k == f"{name} {s}" for k in self._keys] for s in scales], float)
            member = member.reshape(len(scales), len(sizes))
            whole = iv.width(trajectory.relations.variables[name].range) + 1e-12
            shares.append(member)
            weights.append(shape.weights)
            weight_spreads.append(np.where(scales < 0, whole, member @ sizes))
        for key, centre in trajectory.centres.items():
            guess, spread = self._guessed[key], self.values.get(key, 0.0)
            shares.append(np.zeros((1, len(sizes))))
            weights.append(np.array([centre - centre_of(guess, spread)]))
            weight_spreads.append(np.array([spread + 1e-12 * iv.magnitude(guess)]))
        self._shares = np.vstack(shares)
        spreads, of_weights = np.sqrt(variances).ravel(), np.concatenate(weight_spreads)
        self.solver = LeastSquares(errors.slopes, spreads, of_weights)
        return spreads, np.append(
            errors.values.ravel() / spreads, np.concatenate(weights) / of_weights
        )

    def _probes(self, count: int) -> Array:
        if len(self._random) != count:
            self._random = np.random.default_rng(0).choice([-1.0, 1.0], (count, _PROBES))
        return self._random

    def _information(self, left: Array) -> Array:
        parts = self._shares * left[:, None]
        return np.asarray(2 * parts.T @ self.solver.solve(parts).errors)

    def _balance(self) -> tuple[Array, Array]:
        """At the likeliest spread, a group's squared errors add up to their freedom."""
        return self._left**2 @ self._shares, (self._probed**2).mean(axis=1) @ self._shares

    def _leap(self) -> Array:
        """Up from where the likelihood is too flat for a step, if the errors ask for more."""
        squares, freedom = self._balance()
        information = np.abs(np.diag(self._information(self._left))) + iv.TINY
        is_shown = squares - freedom > np.where(self._pushed, 1.5, 0.7) * np.sqrt(information)
        return np.where(is_shown, np.log1p(2 * np.abs(squares - freedom) / information) / 2, 0.0)

    def _influences(self) -> tuple[Array, Array]:
        """For each state and group: its share of the state's width, and over how many errors."""
        influence = self.solver.influence(len(self._trajectory.relations.model.states)).T
        sums, squares = (influence**n @ self._shares[: influence.shape[1]] for n in (1, 2))
        return sums / (influence.sum(axis=1)[:, None] + iv.TINY), sums**2 / (squares + iv.TINY)

    def crests(self) -> dict[str, float]:
        """How many spreads a bound on the dynamics needs, between 1 and that of uniform noise.

        Errors that add up are seldom all one way, so the more of them do, the less it needs.
        """
        shares, counts = self._influences()
        fewest = np.where(shares > _MATTERS, counts, np.inf).min(axis=0, initial=np.inf)
        crests = np.clip(_RAREST / np.sqrt(fewest), 1, UNIFORM)
        crests[self._balance()[1] < _UNSEEN] = UNIFORM
        return dict(zip(self._noises, crests.tolist(), strict=False))

    def untested(self) -> list[str]:
        """The noises that are still at their guesses, which are too small to show in the logs."""
        is_guess = (np.abs(self._logs - self._guesses) < _NEAR) & (self._balance()[1] < _UNSEEN)
        return list(compress(self._noises, is_guess))

    def _step(self) -> Array:
        squares, freedom = self._balance()
        of_widths = self._influences()[0].max(axis=0, initial=0)
        # What the logs cannot see they cannot refute either, so there the guess is left alone.
        push = _TO_NARROWNESS * self._pushed * of_widths * freedom / (1 + freedom)
        pull = np.tanh(self._guesses - self._logs)
        up = squares + self._pulls * np.maximum(pull, 0) + 0.1
        down = freedom + self._pulls * np.maximum(-pull, 0) + push + 0.1
        stiffness = self._pulls * (1 - pull**2) + push + 0.05
        curvature = self._information(self._left) + np.diag(stiffness)
        return np.asarray(np.linalg.lstsq(curvature, up * np.log(up / down), 1e-12)[0])

    def doubts(self) -> list[Doubt]:
        """The noises that the logs fix to no better than a factor of two or so."""
        information = np.mean([self._information(each) for each in self._probed.T[:4]], axis=0)
        prior = np.diag(0.1 + self._pulls * (self._pulls == _TO_WHAT_IS_KNOWN))
        count = len(self._noises)
        sizes = np.sqrt(np.abs(np.diag(np.linalg.pinv(information + prior))))[:count]
        lengths = np.sqrt(np.abs(np.diag(information))) + iv.TINY**0.5
        alike = (information / np.outer(lengths, lengths))[:count, :count] - np.eye(count)
        return [
            Doubt(key, self._noises[row.argmax()] if row.max() > _ALIKE else "")
            for key, size, row in zip(self._noises, sizes, alike, strict=True)
            if size > _DOUBTFUL
        ]
