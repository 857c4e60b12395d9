"""Rewrite expressions so that moving an angle by a whole turn cannot change their meaning."""

from collections.abc import Set
from fractions import Fraction

from .expression import PI, Expression, combine


def turn_proof(value: Expression, angles: Set[str], is_angle: bool) -> Expression:
    """Equal to `value` while the angles are in [-pi, pi], and unchanged when they move by turns.

    Where the result `is_angle`, or feeds sin, cos or tan, it may itself move by whole turns. Any
    other use of an angle gets its principal value.
    """
    if not value.names & angles:
        return value
    if value.kind == "variable":
        return value if is_angle else Expression("principal", (value,))
    if value.kind == "sum":
        terms = [
            (weight, turn_proof(term, angles, is_angle and weight.denominator == 1))
            for weight, term in value.terms
        ]
        return combine(terms, value.constant)
    periodic = value.kind in ("sin", "cos", "tan")
    return Expression(
        value.kind, tuple(turn_proof(part, angles, periodic) for part in value.arguments)
    )


def with_cut_moved(angle: Expression) -> Expression:
    """The same angle modulo a turn, with each atan2's jump moved to the positive x axis."""
    terms: list[tuple[Fraction, Expression]] = []
    for weight, term in angle.terms:
        if term.kind == "atan2" and weight.denominator == 1:
            mirrored = tuple(combine([(-1, part)]) for part in term.arguments)
            terms += [(weight, Expression("atan2", mirrored)), (weight, PI)]
        else:
            terms.append((weight, term))
    return combine(terms, angle.constant)
