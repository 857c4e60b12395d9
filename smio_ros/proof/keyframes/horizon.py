"""A bounded set of keyframes as one linear system, with the steps between them composed."""

from collections.abc import Sequence

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ...arithmetic.interval import Box, Interval
from ...model.settings import Settings
from ...policy import spacing
from ...policy.plan import Plan, Planner, faded_gain
from ..belief import Belief, Keyframe, Past, Sample, Usage
from ..choices import HasTime
from ..step.wrapping import Target
from ..system import System
from .composition import Composer
from .layout import Layout
from .lead import SHORTEST_GAP, lead_of, over_lead
from .linear_program import LinearProgram
from .relation import Relation, magnitudes_of

_LONG_GAP = 6  # steps, over which the noise grows slanted enough to be worth more rows


class Horizon:
    """A step with a reading is a keyframe. Besides the newest, up to `horizon` of them are kept."""

    def __init__(self, system: System, settings: Settings) -> None:
        self._system = system
        self._most = settings.horizon
        self._layout = layout = Layout(system)
        self._composer = Composer(layout)
        self._program = LinearProgram(layout.width, settings.iterations)
        # Unlike inputs and static unknowns, these keep their values until the next step.
        static = {system.positions[d.name] for d in system.model.unknowns if d.static}
        self._steady = set(layout.estimated) - static
        self._planner = Planner(system, layout)
        usage = Usage([], [1.0] * len(self._planner.estimate), False, {}, -1)
        self._start = Past(-1, (), np.zeros((1, layout.width, 2)), None, None, usage)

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
        found = [since.over(past.boxes[-1])] if past.since else []
        if past.lead:
            found.append(over_lead(since, past.lead, past.step + 1 - past.keyframes[-1].step))
        for bounds in found:
            for index, side in zip(layout.variables, bounds, strict=False):
                belief.box[index] = iv.meet(belief.box[index], side)
        belief.past = past._replace(step=past.step + 1, since=since)

    def _since(self, last: Belief, rows: Array) -> Relation:
        """From the last keyframe to the step after `last`, which has these rows."""
        past, layout, composer = last.past, self._layout, self._composer
        assert past
        magnitudes = magnitudes_of(past.boxes[-1].tolist())
        if not past.since:
            return Relation.of(*composer.of_one_step(rows), magnitudes)
        sides = layout.sides(last.box)
        first = composer.through(past.since, sides, layout.gaps(last.data), None, magnitudes)
        return first.then(*composer.of_one_step(rows), magnitudes)

    def add_keyframe(
        self,
        last: Belief | None,
        belief: Belief,
        measured: Sequence[Target],
        samples: list[Sample | None],
        has_time: HasTime,
    ) -> None:
        """Make this step the newest keyframe, and narrow its box by the linear program."""
        layout, past = self._layout, self._past_of(last)
        shares, gains, far_enough, heard, sampled = past.usage
        step, rows, relation = past.step + 1, layout.rows(last, belief, measured, has_time()), None
        if last and past.since:
            relation = self._since(last, rows)
            rows = self._composer.rows(rows, relation, slanted=True)
        readings, gaps = belief.data.readings, layout.gaps(belief.data)
        rarity = step - min([heard.get(output, -1) for output in readings], default=step - 1)
        keyframes = [*past.keyframes, Keyframe(step, gaps, rows, relation, samples, rarity)]
        shares = [*shares, spacing.FIRST_SHARE]
        dropped = spacing.to_drop(keyframes, shares, self._most, far_enough, layout.carried)
        boxes = self._drop(dropped, keyframes, past.boxes, shares)
        boxes[-1] = layout.sides(belief.box)

        plan, lead = self._planner.plan(keyframes, gains, sampled), None
        if has_time():
            table = np.array([keyframe.rows for keyframe in keyframes[plan.first :]])
            table[0, : layout.own_rows] = 0.0  # they speak of a keyframe that is left out
            names = [keyframe.step for keyframe in keyframes[plan.first :]]
            bounds = self._program.bounds(table, boxes[plan.first :], plan.columns, names, has_time)
            gains = self._narrow(belief, boxes[plan.first :], plan, bounds, gains)
            if plan.thorough:
                states = belief.box[: len(self._system.dynamics)]
                far_enough = spacing.reaches_far_enough(keyframes, table, states, self._most)
            if not (plan.first or far_enough):
                shares = spacing.faded(shares, self._shares(bounds[: len(plan.chosen)], len(table)))
            if relation and (gap := step - past.keyframes[-1].step) >= SHORTEST_GAP:
                lead = lead_of(self._program, table, boxes, names, relation, gap, has_time)
        if plan.sampled is not None:
            belief.to_learn = self._smoothed_samples(keyframes[plan.sampled], boxes, plan.sampled)
            sampled = keyframes[plan.sampled].step
        usage = Usage(
            shares, gains, far_enough, {**heard, **dict.fromkeys(readings, step)}, sampled
        )
        belief.past = Past(step, tuple(keyframes), boxes, None, lead, usage)

    def _drop(
        self, dropped: list[int], keyframes: list[Keyframe], boxes: Array, shares: list[float]
    ) -> Array:
        """Drop some of the oldest, or one other. Returns the boxes, with room for the newest."""
        kept = list(range(len(keyframes)))
        if dropped and dropped[-1]:
            keyframes[dropped[0] + 1] = self._bridged(keyframes, boxes, dropped[0])
        for k in dropped:
            del keyframes[k], shares[k], kept[k]
        return boxes.take(kept, axis=0, mode="clip")

    def _bridged(self, keyframes: list[Keyframe], boxes: Array, dropped: int) -> Keyframe:
        """The keyframe after the dropped one, tied to the one before it."""
        composer, middle, after = self._composer, keyframes[dropped], keyframes[dropped + 1]
        magnitudes, sides = magnitudes_of(boxes[dropped - 1].tolist()), boxes[dropped].tolist()
        first = middle.relation or Relation.of(*composer.of_one_step(middle.rows), magnitudes)
        first = composer.through(first, sides, middle.gaps, middle.rows, magnitudes)
        second = after.relation[:2] if after.relation else composer.of_one_step(after.rows)
        relation = first.then(*second, magnitudes)
        slanted = after.step - keyframes[dropped - 1].step >= _LONG_GAP
        return after._replace(rows=composer.rows(after.rows, relation, slanted), relation=relation)

    def _narrow(
        self, belief: Belief, boxes: Array, plan: Plan, bounds: Box, gains: list[float]
    ) -> list[float]:
        """Put the new bounds into `boxes` and the belief. Returns the new gains."""
        boxes.reshape(-1, 2)[plan.columns] = bounds
        box, gains = belief.box, gains.copy()
        for n, (low, high) in zip(plan.chosen, bounds, strict=False):
            index = self._planner.estimate[n]
            gains[n] = faded_gain(gains[n], box[index][1] - box[index][0], high - low)
            box[index] = low, high
        return gains

    def _shares(self, bounds: Box, count: int) -> list[float]:
        """Each keyframe's share in the bounds that were just found."""
        layout = self._layout
        weights = [1 / (high - low + 1e-30) for low, high in bounds]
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
                    narrowed(side, at, index) if known and index in self._steady else side
                    for side, index in zip(sample.arguments, learned.arguments, strict=True)
                ]
                sample = Sample(arguments, narrowed(sample.value, place, learned.h))
            samples.append(sample)
        return samples
