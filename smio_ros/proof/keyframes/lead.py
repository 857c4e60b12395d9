"""What a keyframe's box forgets, in the directions that the steps after it will need.

If a spring's position and its bias cancel in the force, their box does not show it. The next gap
is likely to be as the last one was, so the sums that its relation took are bounded too. Those
bounds are true of the keyframe, whatever comes next.
"""

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ...arithmetic.interval import Box
from ..belief import Lead
from ..choices import HasTime
from .linear_program import LinearProgram
from .relation import Relation, magnitudes_of

SHORTEST_GAP = 3  # steps
_WORTH_KEEPING = 0.9  # of the width that the box gives


def lead_of(
    program: LinearProgram,
    table: Array,
    boxes: Array,
    names: list[int],
    gap: Relation,
    steps: int,
    has_time: HasTime,
) -> Lead | None:
    """Bounds the sums as the variables of one more block, whose rows define them."""
    count, width = len(gap.matrix), boxes.shape[1]
    rows, box = np.zeros((1, *table.shape[1:])), np.zeros((1, width, 2))
    rows[0, :count, 1 : 1 + width] = gap.matrix[:, 1 : 1 + width]
    rows[0, :count, 1 + width : 1 + width + count] = -np.eye(count)
    magnitudes = magnitudes_of(boxes[-1].tolist())
    sums = Relation.of(rows[0, :count, : 1 + width], np.zeros(count), magnitudes)
    box[0, :count] = plain = sums.over(boxes[-1])
    wanted = np.arange(count, dtype=np.int32) + len(table) * width
    table, boxes = np.concatenate((table, rows)), np.concatenate((boxes, box))
    bounds = program.bounds(table, boxes, wanted, [*names, names[-1] + steps], has_time)
    pairs = zip(bounds, plain, strict=True)
    useful = any(iv.width(new) < _WORTH_KEEPING * iv.width(old) for new, old in pairs)
    return Lead(steps, sums, np.concatenate((boxes[-2], bounds))) if useful else None


def over_lead(since: Relation, lead: Lead, steps: int) -> Box:
    """Bounds on the carried variables. For any share, A z = (A - share L) z + share (L z)."""
    share, known = min(1.0, steps / lead.steps), lead.sums.matrix.shape[1]
    rest = since.matrix[:, :known] - share * lead.sums.matrix
    matrix = np.concatenate((rest, share * np.eye(len(rest))), axis=1)
    return Relation(matrix, since.spread, since.spread, since.size + 3 * lead.sums.size).over(
        lead.box
    )
