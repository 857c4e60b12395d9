"""Common patterns that have an operation of their own, which is quicker and bounds them better."""

from dataclasses import replace
from functools import lru_cache, reduce

from .expression import Expression, number

_POWERS = {number(2): "square", number(-1): "reciprocal"}


@lru_cache(maxsize=4096)  # a part that is used many times is rewritten once
def specialised(value: Expression) -> Expression:
    """The same function, with squares, reciprocals and lengths named as such."""
    parts = tuple(map(specialised, value.arguments))
    if value.kind == "power" and parts[1] in _POWERS:
        return Expression(_POWERS[parts[1]], parts[:1])
    if value.kind == "sqrt" and len(legs := _legs(parts[0])) > 1:
        return reduce(lambda x, y: Expression("hypot", (x, y)), legs)
    return value if parts == value.arguments else replace(value, arguments=parts)


def _legs(value: Expression) -> list[Expression]:
    """The values whose squares add up to this one, if it is written so."""
    if value.constant < 0 or any(w != 1 or term.kind != "square" for w, term in value.terms):
        return []
    legs = [term.arguments[0] for _, term in value.terms]
    return [*legs, Expression("sqrt", (number(value.constant),))] if value.constant else legs
