"""An expression compiled once into a list of steps, and the ways to run those steps."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import inf, nextafter
from typing import NamedTuple

from . import interval as iv
from .expression import Expression
from .interval import Box, Interval, Terms
from .inverse import narrow_sum
from .operations import OPERATIONS, Operation


class Plane(NamedTuple):
    """An affine abstraction: on some box, a function lies in the weighted sum plus the offset.

    The slopes may be rounded once; whatever evaluates a plane allows for that.
    """

    terms: Terms
    offset: Interval

    def over(self, box: Sequence[Interval]) -> Interval:
        return iv.weighted_sum(self.terms, box, self.offset)


class _Step(NamedTuple):
    operation: Operation | None  # None for a weighted sum
    arguments: tuple[int, ...]
    terms: Terms
    offset: Interval


def _enclosing(value: Fraction) -> Interval:
    nearest = float(value)
    if Fraction(nearest) == value:
        return nearest, nearest
    return nextafter(nearest, -inf), nextafter(nearest, inf)


class Function:
    """A function of a box. `positions` says where in the box each name is.

    Slots hold the variables, then the constants, then the result of each step.
    """

    def __init__(self, expression: Expression, positions: Mapping[str, int]) -> None:
        self.expression = expression
        self.positions = positions
        names = sorted(expression.names, key=positions.__getitem__)
        self.variables = [positions[name] for name in names]
        order: dict[Expression, int] = {}  # each part, arguments first, and how often it is used
        _visit(expression, order)
        constants = [part for part in order if part.is_number or part.kind == "pi"]
        computed = [part for part in order if part.arguments]
        slots = {name: slot for slot, name in enumerate(names)}
        slots |= {part.key: slot for slot, part in enumerate(constants + computed, len(names))}
        self._constants = [_enclosing(c.constant) if c.is_number else iv.PI for c in constants]
        self._steps = [_compile(part, slots) for part in computed]
        self._backward = list(enumerate(self._steps, len(names) + len(constants)))[::-1]
        # Interval arithmetic is exact when no variable appears twice.
        self.repeats_variables = any(uses > 1 and part.names for part, uses in order.items())
        self.affine: Plane | None = None
        if all(term.kind == "variable" for _, term in expression.terms):
            terms = [(float(weight), positions[term.name]) for weight, term in expression.terms]
            terms.sort(key=lambda term: term[1])
            self.affine = Plane(terms, _enclosing(expression.constant))

    def value(self, point: Sequence[float]) -> float:
        """Rounded to nearest, so never a bound. Raises ValueError or OverflowError if undefined."""
        slots = [point[index] for index in self.variables]
        slots += [iv.midpoint(constant) for constant in self._constants]
        for operation, arguments, terms, offset in self._steps:
            if operation:
                slots.append(operation.value(*[slots[slot] for slot in arguments]))
            else:
                slots.append(sum([w * slots[slot] for w, slot in terms], iv.midpoint(offset)))
        return slots[-1]

    def trace(self, box: Sequence[Interval]) -> Box:
        """An interval for every slot. The last is the function's."""
        slots = [box[index] for index in self.variables] + self._constants
        for operation, arguments, terms, offset in self._steps:
            if operation is None:
                slots.append(iv.weighted_sum(terms, slots, offset))
            elif len(arguments) == 1:
                slots.append(operation.enclose(slots[arguments[0]]))
            else:
                slots.append(operation.enclose(slots[arguments[0]], slots[arguments[1]]))
        return slots

    def enclose(self, box: Sequence[Interval]) -> Interval:
        return self.trace(box)[-1]

    def narrow(self, box: Box, trace: Box, target: Interval) -> None:
        """Narrow the box and its trace in place to where the function can lie in `target`."""
        before = trace.copy()
        trace[-1] = iv.meet(trace[-1], target)
        if trace[-1] == before[-1]:
            return
        for slot, (operation, arguments, terms, offset) in self._backward:
            if trace[slot] == before[slot]:
                continue
            if operation is None:
                narrow_sum(terms, trace, offset, trace[slot])
            else:
                allowed = operation.narrow(trace[slot], *[trace[a] for a in arguments])
                for argument, interval in zip(arguments, allowed, strict=True):
                    trace[argument] = iv.meet(trace[argument], interval)
        for slot, index in enumerate(self.variables):
            box[index] = trace[slot]

    def plane(self, trace: Box) -> Plane:
        """Affine arithmetic over the box that `trace` came from, with a term for each variable.

        Throughout, the function lies in [lower, upper] + the sum of weights[slot] * slot. Each
        step's slot is replaced by its line, last first, and `size` adds up all that is rounded.
        """
        if self.affine:
            return self.affine
        weights = [0.0] * len(trace)
        weights[-1] = 1.0
        lower = upper = size = 0.0
        for slot, (operation, arguments, terms, offset) in self._backward:
            weight, weights[slot] = weights[slot], 0.0
            if not weight:
                continue
            if operation:
                sides = [trace[argument] for argument in arguments]
                if any(high - low == inf for low, high in (trace[slot], *sides)):
                    terms, offset = (), trace[slot]
                else:
                    slopes, offset = operation.line(trace[slot], *sides)
                    terms = list(zip(slopes, arguments, strict=True))
            for slope, argument in terms:
                low, high = trace[argument]
                weights[argument] += weight * slope
                rounded = abs(weight * slope) + abs(weights[argument]) + iv.TINY
                size += rounded * (high if high > -low else -low)
            low, high = offset if weight > 0 else offset[::-1]
            lower += weight * low
            upper += weight * high
            size += abs(weight * low) + abs(weight * high) + abs(lower) + abs(upper)
        count = len(self.variables)
        error = 2 * iv.EPSILON * size + iv.TINY
        if not error < inf:
            return self.flat(trace[-1])
        offset = nextafter(lower - error, -inf), nextafter(upper + error, inf)
        if self._constants:
            fixed = range(count, count + len(self._constants))
            offset = iv.weighted_sum([(weights[slot], slot) for slot in fixed], trace, offset)
        return Plane(list(zip(weights, self.variables, strict=False)), offset)

    def flat(self, value: Interval) -> Plane:
        return Plane([(0.0, index) for index in self.variables], value)

    def gradient(self, trace: Box) -> Box:
        """Bounds on the slope along each variable, by the chain rule in interval arithmetic."""
        slopes = [iv.ZERO] * len(trace)
        slopes[-1] = iv.ONE
        for slot, (operation, arguments, terms, _) in self._backward:
            if operation:
                partials = operation.partials(trace[slot], *[trace[a] for a in arguments])
            else:
                partials = tuple((nextafter(w, -inf), nextafter(w, inf)) for w, _ in terms)
            for argument, partial in zip(arguments, partials, strict=True):
                slopes[argument] = iv.add(slopes[argument], iv.multiply(slopes[slot], partial))
        return slopes[: len(self.variables)]


def _visit(part: Expression, order: dict[Expression, int]) -> None:
    if part not in order:
        for argument in part.arguments:
            _visit(argument, order)
    order[part] = order.get(part, 0) + 1


def _compile(part: Expression, slots: Mapping[str, int]) -> _Step:
    arguments = tuple(slots[argument.key] for argument in part.arguments)
    if part.kind != "sum":
        return _Step(OPERATIONS[part.kind], arguments, (), iv.ZERO)
    terms = list(zip(map(float, part.weights), arguments, strict=True))
    return _Step(None, arguments, terms, _enclosing(part.constant))
