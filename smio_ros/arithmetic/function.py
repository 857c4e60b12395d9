"""An expression compiled once into a list of steps, and the ways to run those steps."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import inf, nextafter
from typing import NamedTuple

from . import interval as iv
from .expression import Expression, combine
from .interval import Box, Interval, Terms
from .inverse import narrow_sum
from .operations import OPERATIONS, Operation
from .special_cases import specialised


class Plane(NamedTuple):
    """An affine abstraction: on some box, a function lies in the weighted sum plus the offset.

    The slopes may be rounded once; whatever evaluates a plane allows for that.
    """

    terms: Terms
    offset: Interval

    def over(self, box: Sequence[Interval]) -> Interval:
        return iv.weighted_sum(self.terms, box, self.offset)

    def less_variable(self, index: int, box: Sequence[Interval]) -> "Plane":
        """The abstraction, over the box, of the function less one variable."""
        terms, own = [], 0.0
        for term in self.terms:
            if term[1] == index:
                own = term[0]
            else:
                terms.append(term)
        terms.append((own - 1.0, index))
        error = 2 * iv.EPSILON * abs(own) * iv.magnitude(box[index])  # `own` may have been rounded
        return Plane(terms, iv.add(self.offset, (-error, error)))


# The slot of a step's result; its operation, or None for a weighted sum; the slots of an
# operation's arguments, the second being -1 if there is only one; a sum's terms and offset.
# A plain tuple, since those unpack several times faster than named ones.
_Step = tuple[int, Operation | None, int, int, Terms, Interval]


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
        root = specialised(expression)
        order: dict[Expression, int] = {}  # each part, arguments first, and how often it is used
        _visit(root, order)
        constants = [part for part in order if part.is_number or part.bounds]
        computed = [part for part in order if part.arguments]
        slots = {name: slot for slot, name in enumerate(names)}
        slots |= {part.key: slot for slot, part in enumerate(constants + computed, len(names))}
        self._constants = [c.bounds or _enclosing(c.constant) for c in constants]
        self._steps = [_compile(part, slots) for part in computed]
        self._backward = self._steps[::-1]
        # Where affine arithmetic starts: with the outermost sum already taken apart.
        self._weights, self._offset = [0.0] * len(slots), _enclosing(root.constant)
        for weight, term in combine([(1, root)]).terms:
            self._weights[slots[term.key]] = float(weight)
        self._inner = self._backward[root.kind == "sum" :]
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
        slots += map(iv.midpoint, self._constants)
        for _, operation, first, second, terms, offset in self._steps:
            if operation is None:
                total = 0.5 * offset[0] + 0.5 * offset[1]
                for weight, slot in terms:
                    total += weight * slots[slot]
                slots.append(total)
            elif second < 0:
                slots.append(operation.value(slots[first]))
            else:
                slots.append(operation.value(slots[first], slots[second]))
        return slots[-1]

    def trace(self, box: Sequence[Interval]) -> Box:
        """An interval for every slot. The last is the function's."""
        slots = [box[index] for index in self.variables] + self._constants
        for _, operation, first, second, terms, offset in self._steps:
            if operation is None:
                slots.append(iv.weighted_sum(terms, slots, offset))
            elif second < 0:
                slots.append(operation.enclose(slots[first]))
            else:
                slots.append(operation.enclose(slots[first], slots[second]))
        return slots

    def enclose(self, box: Sequence[Interval]) -> Interval:
        return self.trace(box)[-1]

    def narrow(self, box: Box, trace: Box, target: Interval) -> None:
        """Narrow the box and its trace in place to where the function can lie in `target`."""
        if target[0] <= trace[-1][0] and trace[-1][1] <= target[1]:
            return
        before = trace.copy()
        trace[-1] = iv.meet(trace[-1], target)
        for slot, operation, first, second, terms, offset in self._backward:
            z = trace[slot]
            if z == before[slot]:
                continue
            if operation is None:
                narrow_sum(terms, trace, offset, z)
            elif second < 0:
                trace[first] = iv.meet(trace[first], *operation.narrow(z, trace[first]))
            else:
                x, y = operation.narrow(z, trace[first], trace[second])
                trace[first] = iv.meet(trace[first], x)
                trace[second] = iv.meet(trace[second], y)
        for slot, index in enumerate(self.variables):
            box[index] = trace[slot]

    def plane(self, trace: Box) -> Plane:
        """Affine arithmetic over the box that `trace` came from, with a term for each variable.

        Throughout, the function lies in [lower, upper] + the sum of weights[slot] * slot. Each
        step's slot is replaced by its line, last first, and `size` adds up all that is rounded.
        No product is off by more than four roundings, those of the first weights included.
        """
        if self.affine:
            return self.affine
        weights, (lower, upper) = self._weights.copy(), self._offset
        size = 0.0
        for slot, operation, first, second, terms, offset in self._inner:
            weight = weights[slot]
            if not weight:
                continue
            if operation:
                z, x, y = trace[slot], trace[first], trace[second if second >= 0 else first]
                if (z[1] - z[0]) + (x[1] - x[0]) + (y[1] - y[0]) == inf:
                    offset = z
                elif second < 0:
                    slopes, offset = operation.line(z, x)
                    terms = ((slopes[0], first),)
                else:
                    slopes, offset = operation.line(z, x, y)
                    terms = (slopes[0], first), (slopes[1], second)
            for slope, argument in terms:
                low, high = trace[argument]
                slope *= weight
                total = weights[argument] = weights[argument] + slope
                size += (abs(slope) + abs(total) + iv.TINY) * (high if high > -low else -low)
            if weight > 0.0:
                low, high = weight * offset[0], weight * offset[1]
            else:
                low, high = weight * offset[1], weight * offset[0]
            lower += low
            upper += high
            size += (high if high > -low else -low) + (upper if upper > -lower else -lower)
        error = 3.0 * iv.EPSILON * size + iv.TINY
        if not error < inf:
            return self.flat(trace[-1])
        offset = nextafter(lower - error, -inf), nextafter(upper + error, inf)
        if self._constants:
            fixed = range(len(self.variables), len(self.variables) + len(self._constants))
            offset = iv.weighted_sum([(weights[slot], slot) for slot in fixed], trace, offset)
        return Plane(list(zip(weights, self.variables, strict=False)), offset)

    def flat(self, value: Interval) -> Plane:
        return Plane([(0.0, index) for index in self.variables], value)

    def gradient(self, trace: Box) -> Box:
        """Bounds on the slope along each variable, by the chain rule in interval arithmetic."""
        slopes = [iv.ZERO] * len(trace)
        slopes[-1] = iv.ONE
        for slot, operation, first, second, terms, _ in self._backward:
            if operation:
                arguments = [first] if second < 0 else [first, second]
                partials = operation.partials(trace[slot], *[trace[a] for a in arguments])
            else:
                arguments = [argument for _, argument in terms]
                partials = tuple([(nextafter(w, -inf), nextafter(w, inf)) for w, _ in terms])
            for argument, partial in zip(arguments, partials, strict=True):
                slopes[argument] = iv.add(slopes[argument], iv.multiply(slopes[slot], partial))
        return slopes[: len(self.variables)]


def _visit(part: Expression, order: dict[Expression, int]) -> None:
    if part not in order:
        for argument in part.arguments:
            _visit(argument, order)
    order[part] = order.get(part, 0) + 1


def _compile(part: Expression, slots: Mapping[str, int]) -> _Step:
    arguments = [slots[argument.key] for argument in part.arguments]
    if part.kind != "sum":
        first, second, *_ = *arguments, -1
        return slots[part.key], OPERATIONS[part.kind], first, second, (), iv.ZERO
    terms = list(zip(map(float, part.weights), arguments, strict=True))
    return slots[part.key], None, -1, -1, terms, _enclosing(part.constant)
