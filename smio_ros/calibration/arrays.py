"""Expressions at many points at once. Rounded to nearest, so never a bound."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ..arithmetic.arrays import Array
from ..arithmetic.expression import Expression

Values = Mapping[str, Array | float]


def wrapped(angles: Array) -> Array:
    return np.asarray(angles - math.tau * np.rint(angles / math.tau))


# The other operations have NumPy's own names.
_RENAMED: dict[str, Callable[..., Any]] = {
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "min": np.minimum,
    "max": np.maximum,
    "principal": wrapped,
}


def evaluate(expression: Expression, values: Values) -> Array:
    """NaN where it is undefined, or where a value that it uses is."""
    results: list[Any] = []
    with np.errstate(all="ignore"):
        for step in _compiled(expression):
            results.append(step(results, values))
    return np.asarray(results[-1])


_Step = Callable[[list[Any], Values], Any]


@lru_cache(maxsize=4096)
def _compiled(expression: Expression) -> list[_Step]:
    slots: dict[Expression, int] = {}
    steps: list[_Step] = []

    def slot(part: Expression) -> int:
        if part not in slots:
            steps.append(_step(part, [slot(argument) for argument in part.arguments]))
            slots[part] = len(steps) - 1
        return slots[part]

    slot(expression)
    return steps


def _step(part: Expression, arguments: list[int]) -> _Step:
    if part.kind == "variable":
        return lambda _, values: values[part.name]
    if part.kind == "pi":
        return lambda *_: math.pi
    if part.kind == "sum":
        terms = list(zip(map(float, part.weights), arguments, strict=True))
        constant = float(part.constant)
        return lambda results, _: sum([w * results[slot] for w, slot in terms], constant)
    operation = _RENAMED.get(part.kind) or getattr(np, part.kind)
    return lambda results, _: operation(*[results[slot] for slot in arguments])
