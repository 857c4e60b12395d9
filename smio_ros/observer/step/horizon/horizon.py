"""The last steps as one linear system, which keeps the relations that a box forgets."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import chain

import numpy as np

from ....arithmetic import interval as iv
from ....arithmetic.function import Plane
from ....arithmetic.interval import Box, Interval
from ....model.settings import Settings
from ...abstraction.belief import Belief, Sample
from ...abstraction.equation import Equation
from ...abstraction.linear_program import Indices, LinearProgram, Pattern
from ...abstraction.solver import Array, HasTime
from ...abstraction.system import Learned, System
from ..update import abstracted
from ..wrapping import Target

_NOW, _BEFORE = 0, 1
_SLOW = 0.7  # a state's slope along itself


class Horizon:
    """Keeps a table with a line for each step: its box, its relations' limits and their slopes.

    Each relation says that a weighted sum of this step's and the last step's variables lies
    within limits. They are: each state's dynamics, d = h + noise, each Lipschitz link, and each
    output that ties variables together.
    """

    def __init__(self, system: System, settings: Settings) -> None:
        self._system = system
        self._length = settings.horizon + 1
        self.lag = (settings.horizon + 1) // 2  # samples come from this many steps back
        self._folded = _folded_unknowns(system)
        self._variables = [i for i in _shared_variables(system) if i not in self._folded]
        self._column = {index: column for column, index in enumerate(self._variables)}
        self._column |= {d: self._column[h] for d, h in self._folded.items()}
        self._current = [self._folded.get(index, index) for index in range(len(system.names))]
        self._dynamics = [self._kept(each.function.variables) for each in system.dynamics]
        self._sensors = {
            output: kept
            for output, forms in enumerate(system.sensors)
            if len(kept := self._kept(forms[0].function.variables)) > 1
        }
        self._noisy = [e for e in system.learned if e.h != e.d and e.d not in self._folded]
        relations = [
            *([(_NOW, i), *((_BEFORE, j) for j in kept)] for i, kept in enumerate(self._dynamics)),
            *([(_NOW, each.h), (_NOW, each.d)] for each in self._noisy),
            *([(_NOW, each.h), (_BEFORE, each.h)] for each in system.learned),
            *([(_NOW, j) for j in kept] for kept in self._sensors.values()),
        ]
        self._lay_out(relations, settings)

    def _kept(self, variables: list[int]) -> list[int]:
        return [index for index in variables if index in self._column]

    def _lay_out(self, relations: list[list[tuple[int, int]]], settings: Settings) -> None:
        """Work out, once, which cell of the table feeds each number of the linear program."""
        width, height, length = len(self._variables), len(relations), self._length
        places = [(r, lag, self._column[j]) for r, each in enumerate(relations) for lag, j in each]
        line = 2 * width + 2 * height + len(places)
        self._empty = np.zeros((length, line))
        # The oldest step has no step before it, so its relations to that step are left out.
        rows = [
            (step, r)
            for step in range(length)
            for r, each in enumerate(relations)
            if step or all(lag == _NOW for lag, _ in each)
        ]
        number = {row: n for n, row in enumerate(rows)}
        entries = sorted(
            ((step - lag) * width + column, number[step, r], step * line + cell)
            for step in range(length)
            for cell, (r, lag, column) in enumerate(places, 2 * width + 2 * height)
            if (step, r) in number
        )
        columns, row_of, self._entry_cells = (np.array(part) for part in zip(*entries, strict=True))
        box_cells = np.array([s * line + 2 * c for s in range(length) for c in range(width)])
        limit_cells = np.array([step * line + 2 * (width + r) for step, r in rows])
        self._box_cells = np.array([box_cells, box_cells + 1])
        self._limit_cells = np.array([limit_cells, limit_cells + 1])

        chosen, patient = self._choose_bounds()
        self._wanted_cells = self._box_cells[:, chosen].T.copy()
        pattern = Pattern(row_of, columns, (len(rows), length * width), (height, width))
        self._program = LinearProgram(pattern, chosen, patient, settings.iterations)

    def _choose_bounds(self) -> tuple[Indices, list[bool]]:
        """The columns to bound: the estimate, then the next samples. And which deserve patience."""
        system = self._system
        wanted = [(0, index) for index in self._current]
        wanted += [(self.lag, learned.h) for learned in system.learned]
        for learned in system.learned:
            lag = self.lag + (not learned.unknown.static)
            fresh = [j for j in learned.arguments if j in self._current and lag < self._length]
            wanted += [(lag, j) for j in fresh if (self.lag, j) not in wanted]
        wanted = list(dict.fromkeys(wanted))
        # Small gains add up in a state that no output reads and that forgets its past slowly.
        read = [self._kept(forms[0].function.variables) for forms in system.sensors]
        slow = [
            j
            for j, equation in enumerate(system.dynamics)
            if [j] not in read
            and any(i == j and abs(s) > _SLOW for s, i in equation.abstraction.everywhere.terms)
        ]
        width, last = len(self._variables), self._length - 1
        chosen = np.array([(last - lag) * width + self._column[j] for lag, j in wanted])
        return chosen, [not lag and j in slow for lag, j in wanted]

    def extend(
        self, last: Belief | None, belief: Belief, measured: Sequence[Target], thorough: bool
    ) -> None:
        """Give the belief a table that ends with its own line."""
        box, data = belief.box, belief.data
        limits: list[float] = []
        slopes: list[float] = []
        origin = (belief.origin or box).copy()
        for d in self._folded:
            origin[d] = (last or belief).data.noises.estimated[d]
        for kept, plane in zip(
            self._dynamics, belief.dynamics or [None] * len(self._dynamics), strict=True
        ):
            slopes.append(-1.0 if plane else 0.0)
            self._relate(plane, kept, origin, data.lapsed, limits, slopes)
        for learned in self._noisy:
            limits += data.noises.estimated[learned.d]
            slopes += -1.0, 1.0
        for link in belief.links:
            limits += (-link, link) if link < math.inf else iv.ZERO
            slopes += (1.0, -1.0) if link < math.inf else (0.0, 0.0)
        sensors = {}
        for target in measured:
            if target.output in self._sensors:
                terms, offset = abstracted(target, box, thorough)
                sensors[target.output] = Plane(terms, iv.subtract(offset, target.value))
        for output, kept in self._sensors.items():
            self._relate(sensors.get(output), kept, box, (), limits, slopes)
        table = np.empty_like(self._empty)
        table[:-1] = (self._empty if last is None or last.table is None else last.table)[1:]
        table[-1] = [*chain.from_iterable([box[i] for i in self._variables]), *limits, *slopes]
        belief.table = table

    def _relate(
        self,
        plane: Plane | None,
        kept: list[int],
        box: Box,
        lapsed: tuple[int, ...],
        limits: list[float],
        slopes: list[float],
    ) -> None:
        """Add the relation sum + offset = 0. Variables with no column go into its limits.

        So does the noise of a folded unknown, which `box` holds in that unknown's place.
        """
        if plane is None:
            limits += iv.ZERO
            slopes += [0.0] * len(kept)
            return
        others = []
        for slope, index in plane.terms:
            if index not in self._column or index in lapsed or index in self._folded:
                others.append((slope, index))
            if index in self._column:
                slopes.append(0.0 if index in lapsed else slope)
        lower, upper = iv.weighted_sum(others, box, plane.offset) if others else plane.offset
        limits += -upper, -lower

    def tighten(self, belief: Belief, has_time: HasTime) -> None:
        """Narrow the belief's box and table, and its to_learn, which is from `lag` steps back."""
        assert belief.table is not None
        cells = belief.table.ravel()
        try:
            bounds = self._program.bounds(
                cells[self._entry_cells], cells[self._box_cells], cells[self._limit_cells], has_time
            )
            bounds = list(map(iv.meet, cells[self._wanted_cells].tolist(), bounds))
        except iv.Empty:
            self._program.forget()
            raise
        cells[self._wanted_cells] = bounds
        for index, bound in zip(self._current, bounds, strict=False):
            belief.box[index] = bound
        pairs = zip(self._system.learned, belief.to_learn, strict=False)
        belief.to_learn = [
            sample and self._smoothed(belief.table, each, sample) for each, sample in pairs
        ]

    def _smoothed(self, table: Array, learned: Learned, sample: Sample) -> Sample:
        def narrowed(side: Interval, lag: int, index: int) -> Interval:
            if lag >= self._length or not (index in self._current or index == learned.h):
                return side
            cell = 2 * self._column[index]
            return iv.meet(side, (table.item(-1 - lag, cell), table.item(-1 - lag, cell + 1)))

        lag = self.lag + (not learned.unknown.static)
        sides = zip(sample.arguments, learned.arguments, strict=True)
        arguments = [narrowed(side, lag, index) for side, index in sides]
        return Sample(arguments, narrowed(sample.value, self.lag, learned.h))


def _uses(equations: list[Equation]) -> Counter[int]:
    return Counter(index for equation in equations for index in equation.function.variables)


def _folded_unknowns(system: System) -> dict[int, int]:
    """A d that one state alone sees needs no column: there, its h and its noise stand in for it."""
    uses = _uses(system.dynamics)
    seen = {*_uses([forms[0] for forms in system.sensors])}
    seen.update(*(learned.arguments for learned in system.learned))
    return {e.d: e.h for e in system.learned if e.h != e.d and uses[e.d] <= 1 and e.d not in seen}


def _shared_variables(system: System) -> list[int]:
    """States, unknowns and each h; then noisy inputs and named noises that equations share."""
    uses = _uses(system.dynamics + [forms[0] for forms in system.sensors])
    noises = system.noises(system.any_dt).inputs
    uncertain = [i for i, noise in zip(system.inputs, noises, strict=True) if noise != iv.ZERO]
    return [
        *range(len(system.names)),
        *(learned.h for learned in system.learned if learned.h != learned.d),
        *(index for index in uncertain + system.named_noises if uses[index] > 1),
    ]
