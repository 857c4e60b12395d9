"""Text to expression. Only numbers, known names and allowed functions get through."""

import re
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce

from ..errors import SmioError, suggest
from .expression import PI, Expression, combine, number, power, product
from .operations import FUNCTIONS

LONGEST_EXPRESSION = 10_000  # characters
DEEPEST_NESTING = 64
NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|\S")


def parse(text: str, names: Mapping[str, Expression]) -> Expression:
    """`names` gives the meaning of each name that the text may use."""
    if len(text) > LONGEST_EXPRESSION:
        raise SmioError(f"the expression is longer than the limit of {LONGEST_EXPRESSION}")
    parser = _Parser(_TOKEN.findall(text.replace("\N{MINUS SIGN}", "-")), names)
    result = parser.sum(0)
    parser.expect("")
    return result


def exact(text: str) -> Fraction:
    """The value of a decimal number, checked first so that a huge exponent costs nothing."""
    if len(text) > 400 or len(text.lower().partition("e")[2].lstrip("+-0")) > 3:
        raise SmioError(f"the number {text[:20]} is outside 1e-100 to 1e100 in size, or too long")
    return number(Fraction(text)).constant


class _Parser:
    def __init__(self, tokens: list[str], names: Mapping[str, Expression]) -> None:
        self._tokens = ["", *reversed(tokens)]
        self._names = names

    def _take(self, *options: str) -> str:
        return self._tokens.pop() if self._tokens[-1] in options else ""

    def expect(self, wanted: str) -> None:
        found = self._tokens[-1]
        if found == wanted:
            self._tokens.pop()
        elif not found:
            raise SmioError(
                "a '(' is never closed. Inside { }, put quotes round an expression with a comma"
            )
        elif found == ",":
            raise SmioError("unexpected ','. Write decimals with a point, as in 0.5")
        elif re.match(r"[\w(]", found):
            raise SmioError(f"an operator is missing before '{found}'. Write products with *")
        else:
            raise SmioError(f"unexpected '{found}'. The operators are + - * / ** and ^")

    def sum(self, depth: int) -> Expression:
        terms = [(1, self._product(depth))]
        while operator := self._take("+", "-"):
            terms.append((1 if operator == "+" else -1, self._product(depth)))
        return combine(terms)

    def _product(self, depth: int) -> Expression:
        result = self._factor(depth)
        while operator := self._take("*", "/"):
            depth += 1  # a chain of products nests as deeply as brackets do
            factor = self._factor(depth)
            result = product(result, factor if operator == "*" else power(factor, number(-1)))
        return result

    def _factor(self, depth: int) -> Expression:
        if depth > DEEPEST_NESTING:
            raise SmioError(f"the expression is nested deeper than the limit of {DEEPEST_NESTING}")
        if operator := self._take("+", "-"):
            return combine([(1 if operator == "+" else -1, self._factor(depth + 1))])
        result = self._atom(depth)
        if self._take("**", "^"):
            result = power(result, self._factor(depth + 1))
        if result.depth > 2 * DEEPEST_NESTING:
            raise SmioError(f"the expression is nested deeper than the limit of {DEEPEST_NESTING}")
        return result

    def _atom(self, depth: int) -> Expression:
        if not self._tokens[-1]:
            raise SmioError("the expression ends too early. A number or a name should follow")
        token = self._tokens.pop()
        if token == "(":
            inner = self.sum(depth + 1)
            self.expect(")")
            return inner
        if re.fullmatch(NUMBER, token):
            return number(exact(token))
        if not re.fullmatch(NAME, token):
            raise SmioError(f"unexpected '{token}' where a number or a name should be")
        if self._take("("):
            return self._call(token, depth)
        if token == "pi":
            return PI
        if token not in self._names:
            hint = suggest(token, ["pi", *self._names], "names here")
            raise SmioError(f"unknown name '{token}'. {hint}")
        return self._names[token]

    def _call(self, name: str, depth: int) -> Expression:
        if name not in FUNCTIONS:
            raise SmioError(
                f"'{name}' is not an allowed function. {suggest(name, FUNCTIONS, 'functions')}"
            )
        arguments = [self.sum(depth + 1)]
        while self._take(","):
            arguments.append(self.sum(depth + len(arguments)))
        self.expect(")")
        if name in ("min", "max") and len(arguments) > 2:
            return reduce(lambda left, right: Expression(name, (left, right)), arguments)
        if len(arguments) != FUNCTIONS[name].arity:
            raise SmioError(
                f"{name} takes {FUNCTIONS[name].arity} argument(s), not {len(arguments)}"
            )
        return Expression(name, tuple(arguments))
