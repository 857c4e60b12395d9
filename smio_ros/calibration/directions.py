"""States that stand for directions, such as x and y. Another drive may turn one into the other."""

import math
from collections.abc import Hashable, Iterator

import numpy as np

from ..arithmetic.expression import Expression
from ..model.types import Model, State
from .arrays import Values, evaluate

_SECTORS = 8


def _angles(expression: Expression, seen: set[Expression]) -> Iterator[Expression]:
    if expression not in seen:
        seen.add(expression)
        if expression.kind in ("sin", "cos"):
            yield expression.arguments[0]
        for argument in expression.arguments:
            yield from _angles(argument, seen)


def _went_round(angle: Expression, values: Values) -> bool:
    turns = np.atleast_1d(evaluate(angle, values)) / math.tau
    return len(set(np.floor(turns[np.isfinite(turns)] * _SECTORS) % _SECTORS)) == _SECTORS


def alike(model: Model, values: Values | None = None) -> dict[str, tuple[list[State], bool]]:
    """For each state, those that are like it, itself too, and whether an angle turns them.

    They have one unit. Either the same angles turn them, and `values` do not go all round those,
    or they have the same guesses and equations of the same size.
    """
    groups: dict[Hashable, list[State]] = {}
    found = {}
    for x in model.states:
        angles = frozenset(_angles(x.next, set()))
        kind: Hashable = angles or (x.noise, x.burst, len(x.next.names), x.next.depth)
        if angles and values and all(_went_round(angle, values) for angle in angles):
            kind = x.name
        group = groups.setdefault((x.unit, x.wrap, kind), [])
        group.append(x)
        found[x.name] = group, bool(angles)
    return found
