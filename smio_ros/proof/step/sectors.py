"""An angle too wide for its abstractions is followed in sectors, each a belief of its own.

The truth is in one of them, so their hull narrows the belief that covers them all. That belief
goes on beside them and keeps the whole past, so the sectors can be dropped at any time.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import reduce
from itertools import chain, pairwise

from ...arithmetic import angles
from ...arithmetic import interval as iv
from ...arithmetic.interval import Interval
from ..belief import Belief
from ..choices import Cuts
from ..system import System

MOST_SECTORS = 8


def curved_angles(system: System) -> list[int]:
    """The wrapped states that some equation is not affine in, or that a doubtful angle sees: only a
    trusted reading can place an angle that fills the circle."""
    equations = [*system.dynamics, *(forms[0] for forms in system.sensors)]
    terms = [term for each in equations for _, term in each.function.expression.terms]
    curved = {name for term in terms if term.kind != "variable" for name in term.names}
    doubted = [system.model.outputs[index] for group in system.doubted for index in group]
    curved.update(*(output.value.names for output in doubted if output.wrap))
    return [index for index in system.wrapped if system.names[index] in curved]


def narrow_to_hull(system: System, belief: Belief) -> None:
    """Raises Empty if no sector is left."""
    if not belief.sectors:
        raise iv.Empty
    box = belief.box
    for index in (*range(len(system.names)), *(each.h for each in system.learned)):
        sides = [sector.box[index] for sector in belief.sectors]
        if index not in system.wrapped:
            box[index] = iv.meet(box[index], reduce(iv.hull, sides))
        elif not angles.fills_circle(arc := _arc_around(sides)):
            box[index] = iv.meet(box[index], angles.copies_within(box[index], arc))
            if iv.width(box[index]) > 1.05 * iv.width(arc):  # it meets the arc on two turns
                box[index], belief.dynamics[index] = angles.centred(arc), None


def _arc_around(sides: Sequence[Interval]) -> Interval:
    """Each side may move by any whole turns. The arc opens at the widest gap between them."""
    sides = sorted(map(angles.centred, sides), key=iv.midpoint)
    gaps = [b[0] - a[1] for a, b in pairwise([angles.turned(sides[-1], -1), *sides])]
    first = gaps.index(max(gaps))
    return reduce(iv.hull, [*sides[first:], *(angles.turned(side, 1) for side in sides[:first])])


def cut(system: System, belief: Belief, cuts: Cuts | None) -> tuple[Belief, ...]:
    """The sectors to go on with. They cover all that the belief, or its sectors, did."""
    if not cuts or cuts.angle not in system.wrapped:
        return ()
    wholes = [belief] if cuts.afresh else belief.sectors
    counts = [int(count) if count in range(1, MOST_SECTORS + 1) else 1 for count in cuts.counts]
    if len(counts) != len(wholes) or sum(counts) > MOST_SECTORS:
        return ()
    pieces = (_split(each, int(cuts.angle), n) for each, n in zip(wholes, counts, strict=True))
    return tuple(chain.from_iterable(pieces))


def _split(belief: Belief, angle: int, count: int) -> tuple[Belief, ...]:
    """Neighbours share their ends exactly, so nothing falls between them."""
    if count == 1 and not belief.sectors:
        return (copy(belief),)
    low, high = belief.box[angle]
    ends = [low, *(low + (high - low) * n / count for n in range(1, count)), high]
    boxes = ([*belief.box[:angle], side, *belief.box[angle + 1 :]] for side in pairwise(ends))
    return tuple(replace(belief, box=box, sectors=(), is_new_sector=True) for box in boxes)
