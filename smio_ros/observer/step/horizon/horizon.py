"""A bounded set of keyframes as one linear system, with the steps between them composed."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ....arithmetic import interval as iv
from ....arithmetic.interval import Interval
from ....model.settings import Settings
from ...abstraction.belief import Belief, Keyframe, Past, Sample
from ...abstraction.linear_program import LinearProgram
from ...abstraction.relation import Relation, magnitudes_of
from ...abstraction.solver import Array, Columns, HasTime
from ...abstraction.system import System
from ..wrapping import Target
from . import spacing
from .composition import Composer
from .layout import Layout


class Horizon:
    """A step with a reading is a keyframe. Besides the newest, up to `horizon` of them are kept."""

    def __init__(self, system: System, settings: Settings) -> None:
        self._system = system
        self._most = settings.horizon
        self._layout = layout = Layout(system)
        self._composer = Composer(layout)
        self._program = LinearProgram(layout.width, settings.iterations)
        self._estimate = [*layout.estimated, *(each.smooth for each in system.bursts.values())]
        self._start = Past(-1, (), np.zeros((0, layout.width, 2)), [], False, None, {}, -1)
        self._wanted = cache(self._columns_to_bound)

    def _past_of(self, last: Belief | None) -> Past:
        if not (last and last.past):
            return self._start
        if not last.is_new_sector:
            return last.past
        boxes = last.past.boxes.copy()
        boxes[-1] = self._layout.sides(last.box)
        return last.past._replace(boxes=boxes)

    def pass_through(self, last: Belief, belief: Belief) -> None:
        """A step with no reading: compose it onto those since the last keyframe, and bound it."""
        past, layout = self._past_of(last), self._layout
        since = self._since(last, layout.rows(last, belief, (), False))
        if past.since:
            box = belief.box
            for index, side in zip(layout.variables, since.over(past.boxes[-1]), strict=False):
                box[index] = iv.meet(box[index], side)
        belief.past = past._replace(step=past.step + 1, since=since)

    def _since(self, last: Belief, rows: Array) -> Relation:
        """From the last keyframe to the step after `last`, which has these rows."""
        past, layout, composer = last.past, self._layout, self._composer
        assert past
        magnitudes = magnitudes_of(past.boxes[-1].tolist())
        if not past.since:
            return composer.single(rows, magnitudes)
        sides = layout.sides(last.box)
        first = composer.through(past.since, sides, layout.gaps(last.data), None, magnitudes)
        return first.then(composer.single(rows, magnitudes_of(sides)), magnitudes)

    def add_keyframe(
        self,
        last: Belief | None,
        belief: Belief,
        measured: Sequence[Target],
        samples: list[Sample | None],
        has_time: HasTime,
    ) -> None:
        """Make this step the newest keyframe, and narrow its box by the linear program."""
        layout = self._layout
        past = self._past_of(last)
        step, rows, relation = past.step + 1, layout.rows(last, belief, measured, has_time()), None
        if last and past.since:
            relation = self._since(last, rows)
            rows = self._composer.rows(rows, relation, slanted=True)
        readings = belief.data.readings
        rarity = max([step - past.heard.get(output, -1) for output in readings], default=1)
        gaps = layout.gaps(belief.data)
        keyframes = [*past.keyframes, Keyframe(step, gaps, rows, relation, samples, rarity)]
        boxes = np.concatenate((past.boxes, [layout.sides(belief.box)]))
        shares = [*past.shares, spacing.FIRST_SHARE]

        dropped = spacing.to_drop(keyframes, shares, self._most, past.far_enough)
        if dropped and dropped[-1]:
            (k,) = dropped
            keyframes[k + 1] = self._bridged(keyframes, boxes, k)
            boxes[1 : k + 1] = boxes[:k]
        for k in dropped:
            del keyframes[k], shares[k]
        boxes = boxes[len(dropped) :]

        first = spacing.first_to_solve(keyframes)
        # Samples come from the middle, which has readings on both sides.
        middle = (len(keyframes) - 1) // 2
        ripe = bool(samples) and not first and keyframes[middle].step > past.sampled
        table = np.array([keyframe.rows for keyframe in keyframes[first:]])
        table[0, : layout.own_rows] = 0.0  # they speak of a keyframe that is left out
        far_enough = past.far_enough
        if has_time():
            wanted = self._wanted(len(table), middle if ripe else None)
            self._tighten(keyframes[first:], table, boxes[first:], wanted, belief, has_time)
        if not first:
            states = belief.box[: len(self._system.dynamics)]
            far_enough = spacing.reaches_far_enough(keyframes, table, states)
            if has_time() and not far_enough:
                shares = spacing.faded(shares, self._shares(belief, len(keyframes)))
        if ripe:
            belief.to_learn = self._smoothed_samples(keyframes[middle], boxes, middle)
        heard = {**past.heard, **dict.fromkeys(readings, step)}
        sampled = keyframes[middle].step if ripe else past.sampled
        belief.past = Past(step, tuple(keyframes), boxes, shares, far_enough, None, heard, sampled)

    def _bridged(self, keyframes: list[Keyframe], boxes: Array, dropped: int) -> Keyframe:
        """The keyframe after the dropped one, tied to the one before it."""
        composer, middle, after = self._composer, keyframes[dropped], keyframes[dropped + 1]
        magnitudes, sides = magnitudes_of(boxes[dropped - 1].tolist()), boxes[dropped].tolist()
        first = middle.relation or composer.single(middle.rows, magnitudes)
        first = composer.through(first, sides, middle.gaps, middle.rows, magnitudes)
        second = after.relation or composer.single(after.rows, magnitudes_of(sides))
        relation = first.then(second, magnitudes)
        slanted = after.step - keyframes[dropped - 1].step >= spacing.LONG_GAP or bool(
            middle.relation and after.rarity > 1
        )
        return after._replace(rows=composer.rows(after.rows, relation, slanted), relation=relation)

    def _columns_to_bound(self, count: int, middle: int | None) -> Columns:
        """Among `count` keyframes: the estimate, then the samples of the middle one."""
        layout = self._layout
        wanted = [(count - 1, index) for index in self._estimate]
        if middle is not None:
            for learned in self._system.learned:
                at = middle - (not learned.unknown.static)
                wanted.append((middle, learned.h))
                fresh = [j for j in learned.arguments if j in layout.estimated and at >= 0]
                wanted += [(at, j) for j in fresh if (middle, j) not in wanted]
        columns = [k * layout.width + layout.column[j] for k, j in dict.fromkeys(wanted)]
        return np.array(columns, np.int32)

    def _tighten(
        self,
        keyframes: list[Keyframe],
        table: Array,
        boxes: Array,
        wanted: Columns,
        belief: Belief,
        has_time: HasTime,
    ) -> None:
        """Narrow `boxes` and the belief."""
        program = self._program
        bounds = program.bounds(table, boxes, wanted, [each.step for each in keyframes], has_time)
        ends = boxes.reshape(-1, 2)
        ends[wanted] = bounds = list(map(iv.meet, ends.take(wanted, axis=0).tolist(), bounds))
        for index, bound in zip(self._estimate, bounds, strict=False):
            belief.box[index] = bound

    def _shares(self, belief: Belief, count: int) -> list[float]:
        """Each keyframe's share in the bounds that were just found."""
        layout = self._layout
        weights = [1 / (iv.width(belief.box[index]) + 1e-30) for index in self._estimate]
        of_rows, of_box = self._program.shares(np.array(weights).repeat(2))
        shares = of_box.reshape(count, -1).sum(axis=1)
        if layout.height > layout.own_rows:
            shares += of_rows.reshape(count, -1)[:, layout.own_rows :].sum(axis=1)
        return list(shares.tolist())

    def _smoothed_samples(
        self, keyframe: Keyframe, boxes: Array, place: int
    ) -> list[Sample | None]:
        """A keyframe's samples, narrowed by all that has been heard since."""
        layout = self._layout

        def narrowed(side: Interval, at: int, index: int) -> Interval:
            column = layout.column[index]
            return iv.meet(side, (boxes.item(at, column, 0), boxes.item(at, column, 1)))

        samples: list[Sample | None] = []
        for learned, sample in zip(self._system.learned, keyframe.samples, strict=True):
            if sample:
                # A dynamic unknown takes the arguments of the step before, if that is a keyframe.
                at = place - (not learned.unknown.static)
                known = learned.unknown.static or (at >= 0 and not keyframe.relation)
                arguments = [
                    narrowed(side, at, index) if known and index in layout.estimated else side
                    for side, index in zip(sample.arguments, learned.arguments, strict=True)
                ]
                sample = Sample(arguments, narrowed(sample.value, place, learned.h))
            samples.append(sample)
        return samples
