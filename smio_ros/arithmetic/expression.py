"""Expression trees in a normal form: like terms are collected, with exact rational weights.

So `x - dt*k*x` holds x once, and interval arithmetic gives its exact range.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction

from ..errors import SmioError
from . import interval as iv
from .interval import Interval

LARGEST_NUMBER = Fraction(10) ** 100
LARGEST_EXPONENT = 1000
_LONGEST_FRACTION = 20_000  # bits
_LONGEST_KEY = 2000  # characters
_ZERO = Fraction(0)


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A "variable" with a name, a "sum" of weighted arguments, one of OPERATIONS, or a constant
    such as "pi", which its kind identifies and its `bounds` enclose.

    Parts are shared, so a tree may be exponentially larger than the memory that it takes.
    """

    kind: str
    arguments: tuple[Expression, ...] = ()
    name: str = ""
    weights: tuple[Fraction, ...] = ()
    constant: Fraction = _ZERO
    bounds: Interval | None = None
    names: frozenset[str] = field(init=False)
    depth: int = field(init=False)
    key: str = field(init=False)  # orders, hashes and identifies

    def __post_init__(self) -> None:
        own = frozenset([self.name] if self.name else [])
        object.__setattr__(self, "names", own.union(*(part.names for part in self.arguments)))
        object.__setattr__(self, "depth", 1 + max((a.depth for a in self.arguments), default=0))
        numbers = (f"{n.numerator:x}/{n.denominator:x}" for n in (*self.weights, self.constant))
        parts = ",".join([*(part.key for part in self.arguments), *numbers])
        if len(parts) > _LONGEST_KEY:
            parts = f"{parts[: _LONGEST_KEY // 2]}#{_digest(parts)}"
        object.__setattr__(self, "key", self.name or f"{self.kind}({parts})")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"Expression({self.key})"

    @property
    def is_number(self) -> bool:
        return self.kind == "sum" and not self.arguments

    @property
    def terms(self) -> list[tuple[Fraction, Expression]]:
        """The expression, less its constant, as a weighted sum."""
        if self.kind == "sum":
            return list(zip(self.weights, self.arguments, strict=True))
        return [(Fraction(1), self)]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


PI = Expression("pi", bounds=iv.PI)


def folded(constant: Expression, bounds: Interval) -> Expression:
    """A constant as one leaf. Two with the same `bounds` may differ, so they must not cancel."""
    return Expression(f"constant {_digest(constant.key)}", bounds=bounds)


def _checked(value: Fraction) -> Fraction:
    if value and not 1 / LARGEST_NUMBER <= abs(value) <= LARGEST_NUMBER:
        raise SmioError("a number is outside 1e-100 to 1e100 in size. Choose other units")
    if value.denominator.bit_length() > _LONGEST_FRACTION:
        raise SmioError("a constant part has too many digits. Give its value as a constant")
    return value


def number(value: Fraction | int) -> Expression:
    return Expression("sum", constant=_checked(Fraction(value)))


def variable(name: str) -> Expression:
    return Expression("variable", name=name)


def combine(
    terms: Iterable[tuple[Fraction | int, Expression]], constant: Fraction = _ZERO
) -> Expression:
    """constant + the weighted sum of the terms."""
    weights: dict[Expression, Fraction] = {}
    for weight, term in terms:
        constant = _checked(constant + weight * term.constant)
        for inner_weight, inner in term.terms:
            weights[inner] = _checked(weights.get(inner, 0) + weight * inner_weight)
    kept = sorted((term for term in weights if weights[term]), key=lambda term: term.key)
    if len(kept) == 1 and weights[kept[0]] == 1 and not constant:
        return kept[0]
    return Expression("sum", tuple(kept), "", tuple(weights[term] for term in kept), constant)


def _factored(value: Expression) -> tuple[Fraction, Expression]:
    return value.terms[0] if len(value.terms) == 1 and not value.constant else (Fraction(1), value)


def product(left: Expression, right: Expression) -> Expression:
    if left.is_number:
        return combine([(left.constant, right)])
    if right.is_number:
        return combine([(right.constant, left)])
    (left_weight, left), (right_weight, right) = _factored(left), _factored(right)
    core = power(left, number(2)) if left == right else Expression("multiply", (left, right))
    return combine([(left_weight * right_weight, core)])


def power(base: Expression, exponent: Expression) -> Expression:
    if exponent.is_number:
        value = exponent.constant
        if abs(value) > LARGEST_EXPONENT:
            raise SmioError(f"an exponent is beyond the limit of {LARGEST_EXPONENT}")
        if base.is_number and not base.constant and value < 0:
            raise SmioError("it divides by zero")
        if base.is_number and value.denominator == 1:
            return number(base.constant**value.numerator)
        if value in (0, 1):
            return base if value else number(1)
        if value == Fraction(1, 2):
            return Expression("sqrt", (base,))
    return Expression("power", (base, exponent))
