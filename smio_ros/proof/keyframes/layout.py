"""Which variables of a step are columns of the linear program, and the rows that tie them."""

from array import array
from collections import Counter
from collections.abc import Collection, MutableSequence, Sequence

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ...arithmetic.function import Plane
from ...arithmetic.interval import Box, Interval
from ..belief import Belief, Keyframe, StepData
from ..planes.equation import Equation
from ..step.update import abstracted
from ..step.wrapping import Target
from ..system import System
from .relation import LARGEST

Cells = MutableSequence[float]  # of a step's rows, one after another


class Layout:
    """The first columns are carried from step to step: each state or its smooth part, and each h.

    A step's rows are in the form that linear_program.py takes. In order, they are:
    - for each carried variable, its dynamics or its Lipschitz link;
    - for each again, room for a slanted row of a composed relation;
    - the ties: d = h + noise, and a state = its smooth part + its burst's error;
    - each output that ties variables together.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._folded = _folded_unknowns(system)
        states = range(len(system.dynamics))
        carried = [system.bursts[i].smooth if i in system.bursts else i for i in states]
        carried += [each.h for each in system.learned]
        others = [i for i in _shared_variables(system) if i not in (*carried, *self._folded)]
        self.variables = carried + others
        self.carried, self.width = len(carried), len(self.variables)
        self.column = {index: column for column, index in enumerate(self.variables)}
        self.column |= {d: self.column[h] for d, h in self._folded.items()}
        self.states = len(states)
        # What an estimate is made of. A folded unknown has its h's bounds, and its noise.
        self.estimated = [self._folded.get(index, index) for index in range(len(system.names))]
        seen = {j for group in system.doubted for y in group for j in _uses(system.sensors[y])}
        self.doubted = sorted(seen & self.column.keys())  # what doubtful outputs see
        self.estimated += [burst.smooth for burst in system.bursts.values()]

        read = {f[0].function.variables[0] for f in system.sensors if f[0].function.expression.name}
        read |= {burst.smooth for index, burst in system.bursts.items() if index in read}
        # Later steps rest on these, and no sensor narrows them by itself.
        self.unread = [index for index in carried if index in self.estimated and index not in read]

        self._noisy = [e.d for e in system.learned if e.h != e.d and e.d not in self._folded]
        tied = [(each.d, each.h) for each in system.learned if each.d in self._noisy]
        tied += [(index, burst.smooth) for index, burst in system.bursts.items()]
        self.tied = [self.column[index] for index, _ in tied]
        self._bases = [self.column[base] for _, base in tied]
        self._burst_errors = [burst.error for burst in system.bursts.values()]
        self.own_rows = 2 * self.carried  # from here on, a row is about one step alone
        self.sensor_rows = self.own_rows + len(tied)
        coupled = [
            output
            for output, forms in enumerate(system.sensors)
            if sum(index in self.column for index in forms[0].function.variables) > 1
        ]
        self._row_of = {output: row for row, output in enumerate(coupled, self.sensor_rows)}
        self.height = max(1, self.sensor_rows + len(coupled))

        self._length = 2 * self.width + 2
        blank, ties = np.zeros((self.height, self._length)), np.eye(self.width)
        for row in range(self.carried):
            blank[row, 1 + self.width + row] = -1.0
        for row, (index, base) in enumerate(tied, self.own_rows):
            blank[row, 1 + self.width + self.column[index]] = -1.0
            blank[row, 1 + self.width + self.column[base]] = 1.0
            ties[self.column[index], self.column[base]] = 1.0
        self._blank = array("d", blank.tobytes())  # quicker than NumPy's, a cell at a time
        self.ties = ties if tied else None

    def sides(self, box: Box) -> Box:
        return [box[index] for index in self.variables]

    def gaps(self, data: StepData) -> Box:
        """How far each tied variable is from what it is tied to."""
        return [data.noises.estimated[d] for d in self._noisy] + self._burst_errors

    def rows(
        self, last: Belief | None, belief: Belief, measured: Sequence[Target], thorough: bool
    ) -> Array:
        cells, box, data = self._blank[:], belief.box, belief.data
        origin = belief.origin or box
        if self._folded and last:
            origin = origin.copy()
            for d in self._folded.keys() - belief.released if belief.released else self._folded:
                origin[d] = last.data.noises.estimated[d]
        planes = belief.dynamics or [None] * len(self._system.dynamics)
        for row, plane in enumerate(planes):
            plane = plane and belief.smooth.get(row, plane)
            if not (plane and self._put_plane(cells, row, 1, plane, origin, belief.released)):
                self._put_offset(cells, row, box[self.variables[row]])
        for row, link in enumerate(belief.links, len(planes)):
            if link < LARGEST:
                cells[row * self._length + 1 + row] = 1.0
                self._put_offset(cells, row, (-link, link))
            else:
                self._put_offset(cells, row, box[self.variables[row]])
        if self.tied:
            for row, gap in enumerate(self.gaps(data), self.own_rows):
                self._put_offset(cells, row, gap)
        self._put_sensors(cells, measured, box, thorough)
        return np.ndarray((self.height, self._length), float, cells)

    def table(self, keyframes: Sequence[Keyframe]) -> Array:
        table = np.concatenate([keyframe.rows for keyframe in keyframes])
        table[: self.own_rows] = 0.0  # they speak of a keyframe that is gone
        return table.reshape(-1, self.height, self._length)

    def rows_of_sensors(self, measured: Sequence[Target], box: Box, thorough: bool) -> Array | None:
        """The last rows of a step alone. None if no output has one."""
        if not self._row_of:
            return None
        cells = self._blank[:]
        self._put_sensors(cells, measured, box, thorough)
        return np.ndarray((self.height, self._length), float, cells)[self.sensor_rows :]

    def narrow_ties(self, sides: Box, gaps: Box) -> None:
        for column, base, gap in zip(self.tied, self._bases, gaps, strict=True):
            sides[column] = iv.meet(sides[column], iv.add(sides[base], gap))
            sides[base] = iv.meet(sides[base], iv.subtract(sides[column], gap))

    def _put_sensors(
        self, cells: Cells, measured: Sequence[Target], box: Box, thorough: bool
    ) -> None:
        for target in measured:
            if target.output in self._row_of:
                terms, offset = abstracted(target, box, thorough)
                plane = Plane(terms, iv.subtract(offset, target.value))
                self._put_plane(cells, self._row_of[target.output], 1 + self.width, plane, box, ())

    def _put_plane(
        self,
        cells: Cells,
        row: int,
        first: int,
        plane: Plane,
        box: Box,
        released: Collection[int],
    ) -> bool:
        """A variable with no column goes into the offset. So does the noise of a folded unknown,
        which `box` holds in that unknown's place. False if the plane is too steep to be of use."""
        start, others, size = row * self._length, [], 0.0
        for term in plane.terms:
            slope, index = term
            size += abs(slope)
            if index in self.column and index not in released:
                cells[start + first + self.column[index]] = slope
                if index not in self._folded:
                    continue
            others.append(term)
        low, high = offset = iv.weighted_sum(others, box, plane.offset) if others else plane.offset
        if size + abs(low) + abs(high) < LARGEST:
            self._put_offset(cells, row, offset)
            return True
        cells[start : start + self._length] = self._blank[start : start + self._length]
        return False

    def _put_offset(self, cells: Cells, row: int, offset: Interval) -> None:
        start = row * self._length
        cells[start] = 0.5 * (offset[0] + offset[1])
        cells[start + self._length - 1] = 0.5 * (offset[1] - offset[0])


def _uses(equations: list[Equation]) -> Counter[int]:
    return Counter(index for equation in equations for index in equation.function.variables)


def _folded_unknowns(system: System) -> dict[int, int]:
    """A d that one state alone sees needs no column: there, its h and its noise stand in for it."""
    uses = _uses(system.dynamics)
    seen = {*_uses([forms[0] for forms in system.sensors])}
    seen.update(*(learned.arguments for learned in system.learned))
    return {e.d: e.h for e in system.learned if e.h != e.d and uses[e.d] <= 1 and e.d not in seen}


def _shared_variables(system: System) -> list[int]:
    """States and unknowns; then noisy inputs and named noises that equations share."""
    uses = _uses(system.dynamics + [forms[0] for forms in system.sensors])
    noises = system.noises(system.any_dt).inputs
    uncertain = [i for i, noise in zip(system.inputs, noises, strict=True) if noise != iv.ZERO]
    shared = [index for index in uncertain + system.named_noises if uses[index] > 1]
    return [*range(len(system.names)), *shared]
