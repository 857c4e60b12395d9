"""Where the rates take their states in one step, as a plane for each.

Over a path that the states cannot leave, the rates lie between planes: x' = A x + b + w(t). That
system is solved exactly, however stiff it is, and w may be any signal within its bounds. So w can
hold the noise, the gap between the planes, and all that changes within the step. No derivative of a
rate is needed, so a rate may have kinks and jumps.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ...arithmetic.exponential import Integrals, integrals
from ...arithmetic.function import Plane
from ...arithmetic.interval import Box, Interval
from ..belief import Belief
from ..keyframes.relation import HALVES, LARGEST
from ..system import System
from .rates import Linear, Rates

_MOST_SUBSTEPS = 16
_NEGLIGIBLE = 0.1  # of the other disturbances: a gap that is not worth a substep
_TRIES = 4  # guesses of the path, before it is taken to be the ranges
_ROOM = 0.1  # that a guess leaves, of the move and of the box's width
_VAST = 1e4
_ANY_TURNS = (-1e8, 1e8)


class Substep(NamedTuple):
    linear: Linear
    integrals: Integrals
    moves: Box  # on the way, from where it starts
    error: Array  # of x + gain @ matrix @ (1, columns)


class Arrival(NamedTuple):
    """Of a state, or of its smooth part if it has a burst. Its noise is included."""

    value: Interval
    plane: Plane


class Flow:
    def __init__(self, system: System) -> None:
        self._system, self.rates = system, Rates(system)
        count, columns = len(self.rates.states), self.rates.columns
        self._limits = [
            _ANY_TURNS if index in system.wrapped else system.limits[column]
            for index, column in zip(self.rates.states, columns, strict=False)
        ]
        self._largest = np.array([1e7 if side == _ANY_TURNS else LARGEST for side in self._limits])
        self._is_vast = any(iv.magnitude(s) > _VAST for s in self._limits if s != _ANY_TURNS)
        self._start = np.eye(count, 1 + len(columns), 1)
        self._rounding = 4 * (len(columns) + 8) * iv.EPSILON  # twice that of two matrix products
        self._linear_step = lru_cache(maxsize=256)(self._planes_up_to)
        step = system.model.step
        self._period = iv.add((step, step), iv.ZERO) if system.model.fixed_step else None

    def step(self, belief: Belief, thorough: bool) -> dict[int, Arrival]:
        """By state. Raises Empty if some state must leave its range."""
        assert belief.origin
        origin, rates = belief.origin.copy(), self.rates
        for index, (smooth, error) in self._system.bursts.items():  # a sector cuts only the state
            origin[smooth] = iv.meet(origin[smooth], iv.subtract(origin[index], error))
        unheld, noises = rates.unheld(origin, belief.released), belief.data.noises.estimated
        if self._period and not (unheld or rates.depend_on_path):
            sizes = tuple([math.frexp(iv.magnitude(origin[j]))[1] // 8 for j in rates.columns])
            pairs = zip(self._linear_step(sizes, *noises), self._limits, strict=True)
            found = [Arrival(iv.meet(plane.over(origin), side), plane) for plane, side in pairs]
        else:
            found = self._arrivals(origin, unheld, noises, self._period or belief.data.dt, thorough)
        return dict(zip(rates.states, found, strict=True))

    def _planes_up_to(self, sizes: tuple[int, ...], *noises: Interval) -> list[Plane]:
        """Linear rates have the same planes everywhere, but for a margin that grows with the size
        of the numbers. These hold while each column is below 256 ** (its size + 1)."""
        assert self._period
        origin = self._system.limits.copy()
        for index, size in zip(self.rates.columns, sizes, strict=True):
            origin[index] = iv.meet(origin[index], iv.scale(256.0 ** (size + 1), iv.UNIT))
        found = self._arrivals(origin, set(), [*noises], self._period, thorough=False)
        return [arrival.plane for arrival in found]

    def _arrivals(
        self, origin: Box, unheld: set[int], noises: Box, length: Interval, thorough: bool
    ) -> list[Arrival]:
        given, start = (origin, unheld, noises), [origin[index] for index in self.rates.columns]
        with np.errstate(all="ignore"):
            whole = self._substep(*given, start, [iv.ZERO] * len(self._limits), length)
            count = self._substeps_for(whole, start) if thorough else 1
            found = count > 1 and self._through(given, start, length, count, None)
            found = found or (whole and self._through(given, start, length, 1, whole))
        return found or [Arrival(side, Plane([], side)) for side in self._limits]

    def _substeps_for(self, whole: Substep | None, start: Box) -> int:
        """A gap shrinks with the square of the path, until that is as narrow as the box itself."""
        if not whole:
            return _MOST_SUBSTEPS
        excess, moved = 0.0, 0.0
        for gap, wobble in zip(whole.linear.gaps, whole.linear.wobble.tolist(), strict=True):
            excess = max(excess, gap / (_NEGLIGIBLE * (wobble - gap) + 1e-9))
        for n in self.rates.curved:
            moved = max(moved, iv.width(whole.moves[n]) / (iv.width(start[n]) + iv.TINY))
        return int(max(1, min(math.sqrt(excess) + 0.5, 2 * moved, _MOST_SUBSTEPS)))

    def _through(
        self,
        given: tuple[Box, set[int], Box],
        start: Box,
        length: Interval,
        count: int,
        substep: Substep | None,
    ) -> list[Arrival] | None:
        """Throughout, the states are `relation` @ (1, the columns at the start) ± `spread`."""
        states = len(self._limits)
        length = iv.divide(length, (count, count)) if count > 1 else length
        centres, radii = HALVES.dot(np.array([iv.ONE, *start]).T)
        sizes = np.abs(centres) + radii
        relation, spread, sides, moved = self._start, np.zeros(states), start, [iv.ZERO] * states
        for _ in range(count):
            substep = substep if count == 1 else self._substep(*given, sides, moved, length)
            if not substep:
                return None
            matrix, gain = substep.linear.matrix, substep.integrals.gain
            own = matrix[:, 1 : 1 + states]
            rates = matrix if relation is self._start else matrix + own.dot(relation - self._start)
            size = np.abs(relation).dot(sizes) + spread
            terms = np.abs(own).dot(size + sizes[1 : 1 + states]) + np.abs(matrix).dot(sizes)
            if relation is not self._start:
                spread = np.abs(self._start[:, 1 : 1 + states] + gain @ own) @ spread
            relation = relation + gain.dot(rates)
            spread = spread + substep.error + self._rounding * (size + np.abs(gain).dot(terms))
            middle, reach = relation.dot(centres), np.abs(relation).dot(radii) + spread
            if not (np.abs(middle) + reach < self._largest).all():
                return None
            ends = zip((middle - reach).tolist(), (middle + reach).tolist(), strict=True)
            sides = [
                iv.meet(iv.meet(end, limits), iv.add(side, iv.multiply(length, rate)))
                for end, limits, side, rate in zip(
                    ends, self._limits, sides, substep.linear.values, strict=False
                )
            ] + start[states:]
            moved = list(map(iv.add, moved, substep.moves))
        return [
            Arrival(side, self._plane(row, radius))
            for side, row, radius in zip(sides, relation.tolist(), spread.tolist(), strict=False)
        ]

    def _plane(self, row: list[float], radius: float) -> Plane:
        terms = [term for term in zip(row[1:], self.rates.columns, strict=True) if term[0]]
        return Plane(terms, iv.add((row[0], row[0]), (-radius, radius)))

    def _substep(
        self, origin: Box, unheld: set[int], noises: Box, start: Box, moved: Box, length: Interval
    ) -> Substep | None:
        """Guess how far the states move. If the rates over that path keep them strictly inside it,
        they cannot reach its edge, so the guess is proven. The ranges need no proof."""
        limits, span = self._limits, (0.0, length[1])
        most = list(map(iv.subtract, limits, start))
        is_sure = [side != _ANY_TURNS for side in limits]

        def path_of(moves: Box) -> Box:
            return list(map(iv.meet, map(iv.add, start, moves), limits))

        def over(moves: Box) -> Substep | None:
            since = list(map(iv.add, moved, moves))
            found = self.rates.over(origin, unheld, noises, path_of(moves), since)
            return self._solved(*found, start, length)

        if not self.rates.depend_on_path:
            found = over(most)
            # A margin for rounding grows with the path, so vast ranges are worth a second look.
            return (found and self._is_vast and over(found.moves)) or found
        moves = [iv.ZERO] * len(limits)
        for _ in range(2):
            values = self.rates.values(origin, noises, path_of(moves))
            moves = [iv.meet(iv.multiply(span, v), m) for v, m in zip(values, most, strict=True)]
        for left in reversed(range(_TRIES + 1)):
            guess = list(map(iv.meet, map(_with_room, moves, start), most)) if left else most
            if not (found := over(guess)):
                continue
            moves = found.moves
            if all(map(_is_inside, moves, guess, most, is_sure)):
                moves = list(map(iv.meet, moves, guess))
                is_loose = any(
                    iv.width(guess[n]) > 2 * iv.width(_with_room(moves[n], start[n]))
                    for n in self.rates.curved
                )
                found = (is_loose and over(moves)) or found
                return found._replace(moves=list(map(iv.meet, found.moves, moves)))
        return None

    def _solved(
        self, linear: Linear, sizes: list[float], start: Box, length: Interval
    ) -> Substep | None:
        matrix, states = linear.matrix, len(self._limits)
        found = integrals(matrix[:, 1 : 1 + states], length)
        steepness = np.abs(matrix)
        # The planes' slopes and the wobble's radius were rounded, and so is all that follows.
        wobble = linear.wobble + self._rounding * (linear.wobble + steepness.dot(sizes))
        if not (found and wobble.max() < LARGEST):
            return None
        centres, radii = HALVES.dot(np.array([iv.ONE, *start]).T)
        middle, reach = matrix.dot(centres), steepness.dot(radii) + wobble
        error = found.reach.dot(wobble) + found.error.dot(np.abs(middle) + reach)
        # A move is the integral of exp(A s) times a rate at the start, or 0 once the time is up.
        low, high = np.minimum(middle - reach, 0.0), np.maximum(middle + reach, 0.0)
        centre = found.gain.dot(0.5 * (low + high))
        radius = (found.reach + found.error).dot((0.5 + self._rounding) * (high - low))
        span = 0.0, length[1]
        ends = zip((centre - radius).tolist(), (centre + radius).tolist(), strict=True)
        moves = [
            iv.meet(end, iv.multiply(span, v)) for end, v in zip(ends, linear.values, strict=True)
        ]
        return Substep(linear, found, moves, error * (1 + self._rounding))


def _with_room(move: Interval, side: Interval) -> Interval:
    room = _ROOM * (iv.width(move) + 0.2 * iv.width(side)) + 1e-12
    return move[0] - room, move[1] + room


def _is_inside(move: Interval, guess: Interval, most: Interval, is_sure: bool) -> bool:
    """An end of the guess that the ranges set holds by assumption."""
    low = guess[0] < move[0] or (is_sure and guess[0] == most[0])
    return low and (move[1] < guess[1] or (is_sure and guess[1] == most[1]))
