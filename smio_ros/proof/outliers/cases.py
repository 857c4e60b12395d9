"""Doubtful readings, used case by case.

At most q of a group's last n instants are wrong. Deal them into q + 1 shares, and one share is
clean. A case takes one share of each group to be right, so one case is true. The hull of the cases
that are not contradicted therefore holds the truth, and only that hull reaches a keyframe's box.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, product
from math import prod

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ...arithmetic.interval import Box, Interval
from ..belief import Belief, Doubtful, Keyframe, Outlier
from ..keyframes.composition import Composer
from ..keyframes.layout import Layout
from ..step.update import Contractor, is_loose
from ..step.wrapping import Target, asked_of
from ..system import System
from .tally import Tally

_MOST_CASES = 16  # beyond this, some groups are bounded after the others, and not with them

Held = tuple[int, Doubtful]  # with the place of its keyframe
Solve = Callable[[Array, Array], Array]  # the boxes, narrowed by the table. It may raise Empty.


class Cases:
    """One step's work. `tallies` and `outliers` are its results."""

    def __init__(
        self,
        system: System,
        layout: Layout,
        composer: Composer,
        contractor: Contractor,
        tallies: Sequence[Tally],
        time: float,
        is_review: bool = False,
    ) -> None:
        """A review has no new reading, and goes through the cases of every group again."""
        self._system, self._layout, self._time = system, layout, time
        self._composer, self._contractor = composer, contractor
        self.tallies = list(tallies)
        self.outliers: list[Outlier] = []
        # The groups that are read at this step.
        self._heard: set[int] = set(range(len(tallies))) if is_review else set()

    def admit(self, belief: Belief, thorough: bool) -> tuple[Doubtful, ...]:
        """Count this step's doubtful readings. Returns those that its box does not rule out."""
        admitted, layout, time = [], self._layout, self._time
        for group, outputs in enumerate(self._system.doubted):
            if readings := {
                y: belief.data.readings[y] for y in outputs if y in belief.data.readings
            }:
                self._heard.add(group)
                tally = self.tallies[group] = self.tallies[group].with_instant(time)
                box = belief.box.copy()
                try:
                    targets = self._contract(box, readings, thorough)
                except iv.Empty:
                    self._convict(group, tally.newest, Outlier((*readings,), 0.0))
                    continue
                rows = layout.rows_of_sensors(targets, box, thorough)
                sides, loose = np.array(layout.sides(box)), any(is_loose(t, 1.0) for t in targets)
                admitted.append(
                    Doubtful(group, tally.newest, time, readings, box, sides, rows, loose)
                )
        return tuple(admitted)

    def still_open(self, keyframe: Keyframe) -> Keyframe:
        kept = [d for d in keyframe.doubtful if self.tallies[d.group].is_open(d.number)]
        if len(kept) == len(keyframe.doubtful):
            return keyframe
        return keyframe._replace(doubtful=tuple(kept))

    def leaving(self, keyframes: Sequence[Keyframe]) -> tuple[int, ...]:
        """The places of the keyframes that have a reading which is used for the last time."""
        return tuple(
            place
            for place, each in _held(keyframes)
            if each.group in self._heard and each.number == self.tallies[each.group].oldest
        )

    def narrow(
        self, keyframes: Sequence[Keyframe], table: Array, boxes: Array, solve: Solve | None
    ) -> None:
        """Narrow the boxes to the hull of the cases. Raises Empty if none is left."""
        held = list(_held(keyframes))
        for groups in self._batches():
            found, doubted = [], dict[tuple[int, int], Held]()
            for case in map(list, map(chain.from_iterable, self._cases(held, groups))):
                try:
                    found.append(self._if_right(case, keyframes, table, boxes, solve))
                except iv.Empty:
                    doubted |= {(each.group, each.number): (k, each) for k, each in case}
            if not found:
                raise iv.Empty
            boxes[..., 0], boxes[..., 1] = np.min(found, 0)[..., 0], np.max(found, 0)[..., 1]
            for place, each in doubted.values():
                with suppress(iv.Empty):
                    self._fitted(each, boxes[place].tolist())
                    continue
                outlier = Outlier((*each.readings,), self._time - each.time)
                self._convict(each.group, each.number, outlier)

    def _convict(self, group: int, number: int, outlier: Outlier) -> None:
        self.tallies[group] = self.tallies[group].with_wrong(number)
        self.outliers.append(outlier)

    def _batches(self) -> list[list[int]]:
        """Groups whose shares are combined. Leaving a group out only forgets its readings."""
        batches: list[list[int]] = [[]]
        for group in range(len(self.tallies)):
            if prod(self.tallies[each].shares for each in (*batches[-1], group)) > _MOST_CASES:
                batches.append([])
            batches[-1].append(group)
        return [groups for groups in batches if self._heard.intersection(groups)]

    def _cases(self, held: list[Held], groups: list[int]) -> Iterator[tuple[list[Held], ...]]:
        """Any dealing is sound. This one gives each output's readings to the shares in turn."""
        shares: dict[int, list[list[Held]]] = {
            group: [[] for _ in range(self.tallies[group].shares)] for group in groups
        }
        turns = Counter[tuple[int, ...]]()
        for place, each in reversed(held):
            if own := shares.get(each.group):
                outputs = tuple(each.readings)
                if outputs not in turns:  # a new output starts in the emptiest share
                    turns[outputs] = own.index(min(own, key=len))
                own[turns[outputs] % len(own)].append((place, each))
                turns[outputs] += 1
        return product(*shares.values())

    def _if_right(
        self,
        case: list[Held],
        keyframes: Sequence[Keyframe],
        table: Array,
        boxes: Array,
        solve: Solve | None,
    ) -> Array:
        boxes, first = boxes.copy(), self._layout.sensor_rows
        table = table.copy() if table.shape[1] > first else table
        for place, each in case:
            box = boxes[place]
            np.maximum(box[:, 0], each.sides[:, 0], out=box[:, 0])
            np.minimum(box[:, 1], each.sides[:, 1], out=box[:, 1])
            if each.rows is not None:
                table[place, first:] += each.rows  # each output has a row of its own
        if (boxes[..., 0] > boxes[..., 1]).any():
            raise iv.Empty
        if case and not (solve and not any(each.is_loose for _, each in case)):
            self._sweep(case, keyframes, boxes)
        return solve(table, boxes) if solve else boxes

    def _sweep(self, case: list[Held], keyframes: Sequence[Keyframe], boxes: Array) -> None:
        """A box filter through the keyframes, for readings that no plane can stand for."""
        layout, first = self._layout, min(place for place, _ in case)
        for place in range(first, len(keyframes)):
            keyframe, sides = keyframes[place], boxes[place].tolist()
            if place > first:
                before = boxes[place - 1]
                reached = self._composer.relation_to(keyframe, before).over(before)
                sides[: layout.carried] = map(iv.meet, sides, reached)
            layout.narrow_ties(sides, keyframe.gaps)
            for each in (each for at, each in case if at == place):
                sides = self._fitted(each, sides)
                layout.narrow_ties(sides, keyframe.gaps)
            boxes[place] = sides

    def _fitted(self, each: Doubtful, sides: Box) -> Box:
        """The columns of a reading's keyframe, if it is right and they are within `sides`."""
        box = each.box.copy()
        for index, side in zip(self._layout.variables, sides, strict=True):
            box[index] = iv.meet(box[index], side)
        self._contract(box, each.readings, thorough=False)
        return self._layout.sides(box)

    def _contract(self, box: Box, readings: Mapping[int, Interval], thorough: bool) -> list[Target]:
        targets = asked_of(self._system, box, readings)
        self._contractor.contract(box, targets, thorough)
        return targets


def _held(keyframes: Sequence[Keyframe]) -> Iterator[Held]:
    return ((k, each) for k, keyframe in enumerate(keyframes) for each in keyframe.doubtful)
