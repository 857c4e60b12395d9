"""Bounds on weighted sums of a step's variables, which a box alone would overstate."""

from collections.abc import Sequence

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ...arithmetic.interval import Box, Terms
from ..belief import Belief, Keyframe, Past
from ..choices import HasTime, Policy
from ..system import System
from .layout import Layout
from .linear_program import Program, certified
from .relation import LARGEST, Relation, magnitudes_of

_SOLVED_AT_EVERY_STEP = 8  # columns


class Sums:
    """Any sum at a step is a sum A z of the last keyframe's variables, plus noise.

    The linear program bounds such sums. Where that is slow, it is solved only at the keyframe, for
    some L z, and later steps go by A z = L z + (A - L) z, which holds for any L.
    """

    def __init__(self, system: System, policy: Policy) -> None:
        self._layout = layout = Layout(system)
        self._column = {index: column for column, index in enumerate(layout.variables)}
        self._proposer = policy.multipliers(layout.width)
        # The keyframe that was last solved for, its L, and the bounds on L z.
        self._known: tuple[Keyframe, Relation, Box] | None = None

    def bounds(self, belief: Belief, sums: Sequence[Terms], has_time: HasTime) -> Box:
        layout, past = self._layout, belief.past
        plain = [iv.weighted_sum(terms, belief.box) for terms in sums]
        slopes = np.zeros((len(sums), 1 + layout.width))
        for row, terms in zip(slopes, sums, strict=True):
            for slope, index in terms:
                if index in self._column:
                    row[1 + self._column[index]] = slope
        if not (past and np.abs(slopes).max() < LARGEST):
            return plain
        magnitudes, exact = magnitudes_of(past.boxes[-1].tolist()), np.zeros(len(sums))
        wanted = past.then(slopes, exact, magnitudes)
        found = wanted.over(past.boxes[-1])
        newest = past.keyframes[-1]
        solved = self._known[1:] if self._known and self._known[0] is newest else None
        if (not solved or layout.width <= _SOLVED_AT_EVERY_STEP) and has_time():
            solved = self._solved(past, wanted, magnitudes, has_time)
            if not past.since:
                self._known = newest, *solved
        if solved:
            known, bounds = solved
            rest = wanted.matrix[:, : len(magnitudes)] - known.matrix
            matrix, size = np.hstack((rest, np.eye(len(rest)))), wanted.size + 3 * known.size
            closer = Relation(matrix, exact, wanted.spread, size)
            found = list(map(iv.meet, found, closer.over(np.vstack((past.boxes[-1], bounds)))))
        others = ([term for term in terms if term[1] not in self._column] for terms in sums)
        return [
            iv.meet(side, iv.weighted_sum(terms, belief.box, part))
            for side, terms, part in zip(plain, others, found, strict=True)
        ]

    def _solved(
        self, past: Past, wanted: Relation, magnitudes: Array, has_time: HasTime
    ) -> tuple[Relation, Box]:
        """The sums are the variables of one more block, whose rows define them."""
        layout, width = self._layout, self._layout.width
        slopes = wanted.matrix[:, : 1 + width].copy()
        slopes[:, 0] = 0.0
        known = Relation.of(slopes, np.zeros(len(slopes)), magnitudes)
        bounds, room = known.over(past.boxes[-1]), min(width, layout.height)
        table = layout.table([*past.keyframes, past.keyframes[-1]])
        names = [*(keyframe.step for keyframe in past.keyframes), past.keyframes[-1].step + 1]
        mixed = np.flatnonzero(np.count_nonzero(slopes, axis=1) > 1)
        for first in range(0, len(mixed), room):
            rows = mixed[first : first + room].tolist()
            count, box = len(rows), np.zeros((1, width, 2))
            table[-1] = 0.0
            table[-1, :count, : 1 + width] = slopes[rows]
            table[-1, :count, 1 + width : 1 + width + count] = -np.eye(count)
            box[0, :count] = [bounds[row] for row in rows]
            columns = np.arange(count, dtype=np.int32) + len(past.keyframes) * width
            box = np.vstack((past.boxes, box))
            y = self._proposer.propose(table, box, columns, names, has_time)
            found = certified(Program(table, box, columns, y)).box[-1].tolist()
            for row, (low, high) in zip(rows, found, strict=False):
                bounds[row] = low, high
        return known, bounds
