"""The rates over part of a step, as one linear system with a disturbance."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ...arithmetic.function import Function
from ...arithmetic.interval import Box, Interval
from ...arithmetic.periodic import turn_proof
from ..learned.envelope import empty_envelope
from ..system import System


class Linear(NamedTuple):
    """While the states stay where they were taken to, the rates are matrix @ (1, columns) + w(t),
    for some signal with |w| <= wobble."""

    matrix: Array
    wobble: Array
    values: Box  # the rates' own bounds
    gaps: list[float]  # how much of the wobble is there because the rates are curved


class Rates:
    """The columns are the states that have rates, then what is held over the step.

    Each variable of a rate is a column, or something that wanders, or a column plus something that
    wanders: a state is its smooth part plus its burst's error, and a static unknown is what its h
    was at the start plus how far h and the noise can take it.
    """

    def __init__(self, system: System) -> None:
        model, self._system = system.model, system
        turning = {state.name for state in model.states if state.wrap}
        rates = {n: x.rate for n, x in enumerate(model.states) if x.rate}
        self.states = list(rates)
        self._functions = [
            Function(turn_proof(rate, turning, False), system.positions) for rate in rates.values()
        ]
        used = {index for function in self._functions for index in function.variables}
        static = {system.positions[d.name] for d in model.unknowns if d.static} & used
        self._static = [
            (e, empty_envelope(model, e.unknown)) for e in system.learned if e.d in static
        ]
        self._unheld = static.difference(each.d for each, _ in self._static)
        self._unheld |= used.intersection(system.named_noises)
        bases = {index: burst.smooth for index, burst in system.bursts.items() if index in rates}
        bases |= {each.d: each.h for each, _ in self._static}
        variables = [*self.states, *sorted(used.difference(self.states))]
        self.columns = [bases.get(index, index) for index in variables]
        self._cell = {index: cell for cell, index in enumerate(variables, 1)}
        self._bursts = {i: burst.error for i, burst in system.bursts.items() if i in rates}
        curved = {
            name
            for function in self._functions
            for _, term in function.expression.terms
            if not term.name
            for name in term.names
        }
        self.curved = [n for n, index in enumerate(self.states) if system.names[index] in curved]
        self.depend_on_path = bool(curved or self._static)

    def unheld(self, origin: Box, released: Collection[int]) -> set[int]:
        """What may be any signal within its interval: an input too, if its value is not known."""
        limits = self._system.limits
        unknown = [index for index in self._system.inputs if origin[index] == limits[index]]
        return self._unheld.union(released, unknown)

    def values(self, origin: Box, noises: Box, path: Box) -> Box:
        """Roughly, for a first guess of the path."""
        box = origin.copy()
        for index, side in zip(self.states, path, strict=True):
            box[index] = iv.add(side, self._bursts[index]) if index in self._bursts else side
        pairs = zip(self.states, self._functions, strict=True)
        return [iv.add(function.enclose(box), noises[index]) for index, function in pairs]

    def over(
        self, origin: Box, unheld: set[int], noises: Box, path: Box, moves: Box
    ) -> tuple[Linear, list[float]]:
        """`path` bounds the states' columns, and `moves` how far they are from the step's start.

        Also returns the most that each column can be in size.
        """
        box = origin.copy()
        for index in self._unheld:  # what a reading said of it held only for that moment
            box[index] = self._system.limits[index]
        wander = {index: box[index] for index in unheld}
        for index, side in zip(self.states, path, strict=True):
            box[index] = side
        for index, error in self._bursts.items():
            box[index], wander[index] = iv.add(box[index], error), error
        for each, envelope in self._static:
            if each.d in unheld:
                continue
            steps = [self._travel(index, origin, unheld, moves) for index in each.arguments]
            where = [iv.add(origin[i], step) for i, step in zip(each.arguments, steps, strict=True)]
            box[each.d] = wander[each.d] = self._system.limits[each.d]
            if envelope.breaks.exist and not envelope.breaks.locate(where):
                unheld = unheld | {each.d}  # it may jump
                continue
            link = envelope.reach(list(map(iv.magnitude, steps)))
            wander[each.d] = iv.add((-link, link), noises[each.d])
            box[each.d] = iv.meet(box[each.d], iv.add(origin[each.h], wander[each.d]))

        rows, wobble, values, gaps = [], [], [], []
        for index, function in zip(self.states, self._functions, strict=True):
            trace = function.trace(box)
            terms, offset = function.plane(trace)
            row, rest = [0.0] * (1 + len(self.columns)), iv.add(offset, noises[index])
            for slope, variable in terms:
                if variable not in unheld:
                    row[self._cell[variable]] = slope
            if loose := [term for term in terms if term[1] in wander]:
                rest = iv.weighted_sum(loose, wander, rest)  # type: ignore[arg-type]
            row[0], radius = iv.centre_and_radius(rest)
            rows.append(row)
            wobble.append(radius)
            values.append(iv.add(trace[-1], noises[index]))
            gaps.append(0.5 * iv.width(offset))
        sides = [*path, *(origin[index] for index in self.columns[len(path) :])]
        sizes = [1.0, *map(iv.magnitude, sides)]
        return Linear(np.array(rows), np.array(wobble), values, gaps), sizes

    def _travel(self, index: int, origin: Box, unheld: set[int], moves: Box) -> Interval:
        """How far a static unknown's argument can be from where it started."""
        if index in self.states:
            error = self._bursts.get(index, iv.ZERO)
            return iv.add(moves[self.states.index(index)], iv.subtract(error, error))
        if index < len(self._system.names) and self._is_static(index):
            return iv.subtract(self._system.limits[index], origin[index])
        return iv.subtract(origin[index], origin[index]) if index in unheld else iv.ZERO

    def _is_static(self, index: int) -> bool:
        return getattr(self._system.model.estimated[index], "static", False)
