"""Expressions at many points at once. Rounded to nearest, so never a bound."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..arithmetic.expression import Expression
from ..arithmetic.operations import OPERATIONS

Values = Mapping[str, Any]
_Step = Callable[[list[Any], Values], Any]


def evaluate(expression: Expression, values: Values) -> Array:
    """NaN where it is undefined, or where a value that it uses is."""
    with np.errstate(all="ignore"):
        return np.asarray(compiled(expression)(values)[0])


@lru_cache(maxsize=4096)
def compiled(*expressions: Expression) -> Callable[[Values], list[Any]]:
    """What the expressions share is worked out once."""
    slots: dict[Expression, int] = {}
    steps: list[_Step] = []

    def slot(part: Expression) -> int:
        if part not in slots:
            steps.append(_step(part, [slot(argument) for argument in part.arguments]))
            slots[part] = len(steps) - 1
        return slots[part]

    def run(values: Values) -> list[Any]:
        results: list[Any] = []
        for step in steps:
            results.append(step(results, values))
        return [results[each] for each in wanted]

    wanted = [slot(each) for each in expressions]
    return run


def _step(part: Expression, arguments: list[int]) -> _Step:
    if part.kind == "variable":
        return lambda _, values: values[part.name]
    if part.bounds or part.is_number:
        number = iv.midpoint(part.bounds) if part.bounds else float(part.constant)
        return lambda *_: number
    if part.kind != "sum":
        operation = OPERATIONS[part.kind].on_arrays
        return lambda results, _: operation(*[results[slot] for slot in arguments])
    terms = list(zip(map(float, part.weights), arguments, strict=True))
    constant = float(part.constant) or None

    def total(results: list[Any], _: Values) -> Any:
        value: Any = constant
        for weight, slot in terms:
            term = results[slot] if weight == 1 else weight * results[slot]
            value = term if value is None else value + term
        return value

    return total
