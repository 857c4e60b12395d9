"""Two relations that meet at a step become one, so that this step needs no columns."""

import numpy as np

from ...arithmetic.arrays import Array
from ...arithmetic.interval import Box
from ..belief import Keyframe
from .layout import Layout
from .relation import HALVES, LARGEST, NOISIER, Relation, magnitudes_of


class Composer:
    """`magnitudes` always bounds those of (1, z) at the step where the first relation starts."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        width, sensors = layout.width, layout.height - layout.sensor_rows
        self._facts = np.zeros((width + sensors, width + 2))  # the box, then the outputs' rows
        self._facts[:width, 1:-1] = -np.eye(width)

    def of_one_step(self, rows: Array) -> tuple[Array, Array]:
        """The matrix and the loose part of what a step's rows say of the carried variables."""
        carried = rows[: self._layout.carried]
        return carried[:, : 1 + self._layout.width], carried[:, -1]

    def relation_to(self, keyframe: Keyframe, before: Array) -> Relation:
        """From the keyframe before it, whose box that is."""
        if keyframe.relation:
            return keyframe.relation
        return Relation.of(*self.of_one_step(keyframe.rows), magnitudes_of(before.tolist()))

    def through(
        self, first: Relation, sides: Box, gaps: Box, rows: Array | None, magnitudes: Array
    ) -> Relation:
        """`first`, ready for another to follow, with what is known at the step where it ends: the
        columns' bounds, the ties' gaps, and the rows if it is a keyframe."""
        layout, count = self._layout, self._layout.carried
        if not max(first.size.tolist(), default=0.0) < LARGEST:
            first = Relation.within(sides[:count], magnitudes)
        others = sides[count:]
        for column, gap in zip(layout.tied, gaps, strict=True):
            others[column - count] = gap
        whole = first.widened(others, layout.ties)
        width, facts = layout.width, self._facts
        if rows is not None and len(facts) > width:
            sensors = rows[layout.sensor_rows :]
            facts[width:, 0], facts[width:, 1:] = sensors[:, 0], sensors[:, 1 + width :]
        else:
            facts, pairs = facts[:width], zip(whole.spread.tolist(), sides, strict=True)
            if not any(2 * spread > NOISIER * (high - low) for spread, (low, high) in pairs):
                return whole
        facts[:width, 0], facts[:width, -1] = HALVES @ np.array(sides).T
        return whole.given(facts, magnitudes)

    def rows(self, rows: Array, relation: Relation, slanted: bool) -> Array:
        """A step's rows, tied to an earlier step by a composed relation."""
        count, known = self._layout.carried, 1 + self._layout.width
        rows = rows.copy()
        rows[:count, :known], rows[:count, -1] = relation.matrix[:, :known], relation.spread
        extra = rows[count : 2 * count]
        if slanted and count > 1:
            mix, extra[:, :known], extra[:, -1] = relation.across(known)
            extra[:, known : known + count] = -mix
        else:
            extra[:] = 0.0
        return rows
