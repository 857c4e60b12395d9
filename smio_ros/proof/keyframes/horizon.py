"""A bounded set of keyframes as one linear system, with the steps between them composed."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import product

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array, Columns
from ..belief import Belief, Doubtful, Keyframe, Past, Sample
from ..choices import HasTime, Policy, Spacing
from ..outliers.cases import Cases
from ..outliers.tally import Tally
from ..step.update import Contractor
from ..step.wrapping import Target
from ..system import System
from .composition import Composer
from .layout import Layout
from .linear_program import Certificate, Program, certified
from .relation import Relation, magnitudes_of
from .together import Work

_LONG_GAP = 6  # steps, over which the noise grows slanted enough to be worth more rows


class Horizon:
    """A step with a reading is a keyframe. The policy says which of the older ones are kept."""

    def __init__(
        self, system: System, policy: Policy, contractor: Contractor, solves: bool
    ) -> None:
        self._system, self._solves = system, solves
        self._layout = layout = Layout(system)
        self._composer = Composer(layout)
        self._proposer = policy.multipliers(layout.width)
        # Unlike inputs and static unknowns, these keep their values until the next step.
        static = {system.positions[d.name] for d in system.model.unknowns if d.static}
        self._steady = set(layout.estimated) - static
        self._wanted = lru_cache(maxsize=256)(self._columns_to_bound)
        self._cases = partial(Cases, system, layout, self._composer, contractor)
        boxes, tallies = np.zeros((0, layout.width, 2)), [*map(Tally, system.outlier_groups)]
        self._start = Past(-1, 0.0, (), boxes, None, policy.spacing(layout), tallies)

    def _past_of(self, last: Belief | None) -> Past:
        if not (last and last.past):
            return self._start
        if not last.is_new_sector:
            return last.past
        boxes = last.past.boxes.copy()
        boxes[-1] = self._layout.sides(last.box)
        return last.past._replace(boxes=boxes)

    def pass_through(self, last: Belief, belief: Belief, has_time: HasTime) -> Work[None]:
        """A step with no reading: compose it onto those since the last keyframe, and bound it."""
        past, layout = self._past_of(last), self._layout
        step, time, keyframes, boxes, earlier, spacing, tallies = past
        since = self._since(past, layout.rows(last, belief, (), False))
        if self._solves and (asked := spacing.to_bound(keyframes, step + 1)) and has_time():
            # The keyframe is narrowed further. Its next one will prove any contradiction again.
            is_doubted = any(keyframe.doubtful for keyframe in keyframes)
            cases = self._cases(tallies, time, is_review=True) if is_doubted else None
            with suppress(iv.Empty):
                boxes, _ = yield from self._narrowed(keyframes, boxes, asked, None, cases, has_time)
        if earlier or boxes is not past.boxes:  # or else the box has all that the relation says
            for index, side in zip(layout.variables, since.over(boxes[-1]), strict=False):
                belief.box[index] = iv.meet(belief.box[index], side)
        sides, gaps = layout.sides(belief.box), layout.gaps(belief.data)
        since = self._composer.through(since, sides, gaps, None, magnitudes_of(boxes[-1].tolist()))
        time += belief.data.dt[1]
        belief.past = Past(step + 1, time, keyframes, boxes, since, spacing, tallies)

    def _since(self, past: Past, rows: Array) -> Relation:
        """From the last keyframe to the step after the `past`, which has these rows."""
        return past.then(*self._composer.of_one_step(rows), magnitudes_of(past.boxes[-1].tolist()))

    def add_keyframe(
        self,
        last: Belief | None,
        belief: Belief,
        measured: Sequence[Target],
        is_doubted: bool,
        samples: list[Sample | None],
        has_time: HasTime,
    ) -> Work[None]:
        """Make this step the newest keyframe, and narrow its box by the linear program.

        `measured` are its trusted readings. If it `is_doubted`, it has others too.
        """
        yield None
        layout, past = self._layout, self._past_of(last)
        step, rows, relation = past.step + 1, layout.rows(last, belief, measured, has_time()), None
        if past.since:
            relation = self._since(past, rows)
            rows = self._composer.rows(rows, relation, slanted=True)
        time, keyframes = past.time + belief.data.dt[1], past.keyframes
        doubtful: tuple[Doubtful, ...] = ()
        cases = self._cases(past.tallies, time) if is_doubted else None
        if cases:
            doubtful = cases.admit(belief, has_time())
            keyframes = tuple(map(cases.still_open, keyframes))
        newest = Keyframe(step, layout.gaps(belief.data), rows, relation, samples, doubtful)
        boxes = np.concatenate((past.boxes, [layout.sides(belief.box)]))
        keyframes, boxes = self._thinned([*keyframes, newest], boxes, past.spacing)
        sampled = past.spacing.to_sample(keyframes) if samples else None
        if not (isinstance(sampled, int) and 0 <= sampled < len(keyframes)):
            sampled = None

        yield None
        found = None
        if self._solves and has_time():
            asked = past.spacing.to_bound(keyframes, step)
            boxes, found = yield from self._narrowed(
                keyframes, boxes, asked, sampled, cases, has_time
            )
        elif cases:
            cases.narrow(keyframes, layout.table(keyframes), boxes, None)
        if cases:
            keyframes, belief.outliers = tuple(map(cases.still_open, keyframes)), cases.outliers
        for column, (low, high) in enumerate(boxes[-1].tolist()):
            belief.box[layout.variables[column]] = low, high
        if sampled is not None:
            belief.to_learn = self._smoothed_samples(keyframes[sampled], boxes, sampled)
        spacing = past.spacing.after(keyframes, belief, found)
        tallies = cases.tallies if cases else past.tallies
        belief.past = Past(step, time, keyframes, boxes, None, spacing, tallies)

    def _narrowed(
        self,
        keyframes: Sequence[Keyframe],
        boxes: Array,
        asked: Collection[int],
        sampled: int | None,
        cases: Cases | None,
        has_time: HasTime,
    ) -> Work[tuple[Array, Certificate | None]]:
        """New boxes, by the linear program or by one for each case, and the last certificate."""
        table, names = self._layout.table(keyframes), [each.step for each in keyframes]
        leaving = cases.leaving(keyframes) if cases else ()
        wanted = self._wanted(len(keyframes), tuple(asked), sampled, leaving)
        propose, found = self._proposer.propose, None
        if not cases:
            found = yield Program(
                table, boxes, wanted, propose(table, boxes, wanted, names, has_time)
            )
            if not found:
                raise iv.Empty
            return found.box, found

        def solve(table: Array, box: Array) -> Array:
            nonlocal found
            y = propose(table, box, wanted, names, has_time)
            return (found := certified(Program(table, box, wanted, y))).box

        cases.narrow(keyframes, table, boxes := boxes.copy(), solve)
        return boxes, found

    def _columns_to_bound(
        self, count: int, asked: tuple[int, ...], sampled: int | None, leaving: tuple[int, ...]
    ) -> Columns:
        """The newest keyframe's estimate, what the samples are made of, and what doubtful readings
        see at the keyframes that they are `leaving`."""
        layout = self._layout
        chosen = [index for index in layout.estimated if index in asked] or layout.estimated
        wanted = [(count - 1, index) for index in chosen]
        if sampled is not None:
            wanted += [(sampled, learned.h) for learned in self._system.learned]
            for learned in self._system.learned:
                at = sampled - (not learned.unknown.static)
                fresh = [j for j in learned.arguments if j in layout.estimated and at >= 0]
                wanted += [(at, j) for j in fresh if (sampled, j) not in wanted]
        wanted += product(leaving, layout.doubted)
        columns = [k * layout.width + layout.column[j] for k, j in dict.fromkeys(wanted)]
        return np.array(columns, np.int32)

    def _thinned(
        self, keyframes: list[Keyframe], boxes: Array, spacing: Spacing
    ) -> tuple[tuple[Keyframe, ...], Array]:
        """Those that are kept, and their boxes.

        Dropping only forgets: the one after is tied to the one before, or is the first.
        """
        for place in spacing.to_drop(keyframes):
            if place == 0 and len(keyframes) > 1:
                keyframes, boxes = keyframes[1:], boxes[1:]
            elif isinstance(place, int) and 0 < place < len(keyframes) - 1:
                keyframes[place : place + 2] = [self._bridged(keyframes, boxes, place)]
                boxes = np.concatenate((boxes[:place], boxes[place + 1 :]))
        return tuple(keyframes), boxes

    def _bridged(self, keyframes: list[Keyframe], boxes: Array, dropped: int) -> Keyframe:
        """The keyframe after the dropped one, tied to the one before it."""
        composer, middle, after = self._composer, keyframes[dropped], keyframes[dropped + 1]
        magnitudes, sides = magnitudes_of(boxes[dropped - 1].tolist()), boxes[dropped].tolist()
        first = composer.relation_to(middle, boxes[dropped - 1])
        first = composer.through(first, sides, middle.gaps, middle.rows, magnitudes)
        second = after.relation[:2] if after.relation else composer.of_one_step(after.rows)
        relation = first.then(*second, magnitudes)
        slanted = after.step - keyframes[dropped - 1].step >= _LONG_GAP
        return after._replace(rows=composer.rows(after.rows, relation, slanted), relation=relation)

    def _smoothed_samples(
        self, keyframe: Keyframe, boxes: Array, place: int
    ) -> list[Sample | None]:
        """A keyframe's samples, narrowed by all that has been heard since."""
        column, samples = self._layout.column, keyframe.samples.copy()
        for n, learned in enumerate(self._system.learned):
            if sample := samples[n]:
                # A dynamic unknown takes the arguments of the step before, if that is a keyframe.
                at, arguments = place - (not learned.unknown.static), sample.arguments.copy()
                if learned.unknown.static or (at >= 0 and not keyframe.relation):
                    for axis, index in enumerate(learned.arguments):
                        if index in self._steady:
                            side = boxes[at, column[index]].tolist()
                            arguments[axis] = iv.meet(arguments[axis], side)
                value = iv.meet(sample.value, boxes[place, column[learned.h]].tolist())
                samples[n] = Sample(arguments, value)
        return samples
