"""A bounded set of keyframes as one linear system, with the steps between them composed."""

from collections.abc import Sequence

import numpy as np

from ....arithmetic import interval as iv
from ....arithmetic.interval import Interval
from ....model.settings import Settings
from ...abstraction.belief import Belief, Keyframe, Past, Sample
from ...abstraction.linear_program import LinearProgram
from ...abstraction.proposers import Shape
from ...abstraction.relation import Relation, magnitudes_of
from ...abstraction.solver import Array, HasTime
from ...abstraction.system import System
from ..unknowns import samples_of
from ..wrapping import Target
from . import spacing
from .layout import Layout


class Horizon:
    """A step with a reading is a keyframe. Besides the newest, `horizon` of them are kept."""

    def __init__(self, system: System, settings: Settings) -> None:
        self._system = system
        self._layout = layout = Layout(system)
        self._length = length = settings.horizon + 1
        self._sampled = length - 1 - length // 2  # this keyframe has readings on both sides
        # The columns to bound, as (keyframe, variable): the estimate, then the next samples.
        self._estimate = [*layout.estimated, *(each.smooth for each in system.bursts.values())]
        wanted = [(length - 1, index) for index in self._estimate]
        for learned in system.learned:
            at = self._sampled - (not learned.unknown.static)
            wanted.append((self._sampled, learned.h))
            fresh = [j for j in learned.arguments if j in layout.estimated and at >= 0]
            wanted += [(at, j) for j in fresh if (self._sampled, j) not in wanted]
        columns = [k * layout.width + layout.column[j] for k, j in dict.fromkeys(wanted)]
        self._wanted = np.array(columns, np.int32)
        shape = Shape(length, layout.height, layout.width)
        self._program = LinearProgram(shape, self._wanted, settings.iterations)
        # Until there are enough keyframes, empty ones stand first.
        empty = Keyframe(-1, [], np.zeros((layout.height, 2 * layout.width + 2)), None, [], 0)
        boxes = np.zeros((length, layout.width, 2))
        self._start = Past(-1, (empty,) * length, boxes, [0.0] * length, None, {}, -1)

    def pass_through(self, last: Belief, belief: Belief) -> None:
        """A step with no reading: compose it onto those since the last keyframe, and bound it."""
        past, layout = last.past, self._layout
        assert past
        since = self._since(last, layout.rows(last, belief, (), False))
        if past.since:
            box = belief.box
            for index, side in zip(layout.variables, since.over(past.boxes[-1]), strict=False):
                box[index] = iv.meet(box[index], side)
        belief.past = past._replace(step=past.step + 1, since=since)

    def _since(self, last: Belief, rows: Array) -> Relation:
        """From the last keyframe to the step after `last`, which has these rows."""
        past, layout = last.past, self._layout
        assert past
        magnitudes = magnitudes_of(past.boxes[-1])
        if not past.since:
            return layout.relation(rows, magnitudes)
        sides = layout.sides(last.box)
        step = layout.relation(rows, magnitudes_of(np.array(sides)))
        middle = layout.untied(sides, layout.gaps(last.data))
        return past.since.then(step, middle, layout.ties, magnitudes)

    def add_keyframe(
        self, last: Belief | None, belief: Belief, measured: Sequence[Target], has_time: HasTime
    ) -> None:
        """Make this step the newest keyframe, and narrow its box by the linear program."""
        layout = self._layout
        past = last.past if last and last.past else self._start
        step, rows, relation = past.step + 1, layout.rows(last, belief, measured, has_time()), None
        if last and past.since:
            relation = self._since(last, rows)
            rows = layout.with_relation(rows, relation)
        readings = belief.data.readings
        rarity = max([step - past.heard.get(output, -1) for output in readings], default=1)
        samples, gaps = samples_of(self._system, belief), layout.gaps(belief.data)
        keyframes = [*past.keyframes, Keyframe(step, gaps, rows, relation, samples, rarity)]

        full = keyframes[0].step >= 0
        dropped = spacing.least_useful(past.keyframes, past.shares, step) if full else 0
        if dropped:
            keyframes[dropped + 1] = self._bridged(keyframes, past.boxes, dropped)
        shares = [*past.shares, spacing.FIRST_SHARE]
        del keyframes[dropped], shares[dropped]
        boxes = past.boxes.copy()
        boxes[dropped:-1] = past.boxes[dropped + 1 :]
        boxes[-1] = layout.sides(belief.box)

        sampled = keyframes[self._sampled].step
        ripe = sampled > past.sampled and bool(samples)
        if has_time():
            shares = spacing.faded(shares, self._tighten(keyframes, boxes, belief, ripe, has_time))
        if ripe:
            belief.to_learn = self._smoothed_samples(keyframes, boxes)
        heard = {**past.heard, **dict.fromkeys(readings, step)}
        sampled = max(sampled, past.sampled)
        belief.past = Past(step, tuple(keyframes), boxes, shares, None, heard, sampled)

    def _bridged(self, keyframes: list[Keyframe], boxes: Array, dropped: int) -> Keyframe:
        """The keyframe after the dropped one, tied to the one before it."""
        layout, middle, after = self._layout, keyframes[dropped], keyframes[dropped + 1]
        magnitudes = magnitudes_of(boxes[dropped - 1])
        first = middle.relation or layout.relation(middle.rows, magnitudes)
        second = after.relation or layout.relation(after.rows, magnitudes_of(boxes[dropped]))
        sides = layout.untied(boxes[dropped].tolist(), middle.gaps)
        relation = first.then(second, sides, layout.ties, magnitudes)
        return after._replace(rows=layout.with_relation(after.rows, relation), relation=relation)

    def _tighten(
        self, keyframes: list[Keyframe], boxes: Array, belief: Belief, ripe: bool, has_time: HasTime
    ) -> list[float]:
        """Narrow `boxes` and the belief. Returns each keyframe's share in the new bounds."""
        layout, program = self._layout, self._program
        np.concatenate([keyframe.rows for keyframe in keyframes], out=program.table)
        program.table[: layout.own_rows] = 0.0  # they speak of a keyframe that has gone
        ends = boxes.reshape(-1, 2)
        wanted = self._wanted if ripe else self._wanted[: len(self._estimate)]
        bounds = program.bounds(ends, len(wanted), [each.step for each in keyframes], has_time)
        ends[wanted] = bounds = list(map(iv.meet, ends[wanted].tolist(), bounds))
        weights = [0.0] * len(wanted)
        for n, index in enumerate(self._estimate):
            belief.box[index] = low, high = bounds[n]
            weights[n] = 1 / (high - low + 1e-30)
        of_rows, of_box = program.shares(weights)
        own = of_rows.reshape(self._length, -1)[:, layout.own_rows :].sum(axis=1)
        shares: list[float] = (own + of_box.reshape(self._length, -1).sum(axis=1)).tolist()
        return shares

    def _smoothed_samples(self, keyframes: list[Keyframe], boxes: Array) -> list[Sample | None]:
        """The middle keyframe's samples, narrowed by all that has been heard since."""
        layout, middle = self._layout, keyframes[self._sampled]

        def narrowed(side: Interval, keyframe: int, index: int) -> Interval:
            column = layout.column[index]
            return iv.meet(side, (boxes.item(keyframe, column, 0), boxes.item(keyframe, column, 1)))

        samples: list[Sample | None] = []
        for learned, sample in zip(self._system.learned, middle.samples, strict=True):
            if sample:
                # A dynamic unknown takes the arguments of the step before, if that is a keyframe.
                at = self._sampled - (not learned.unknown.static)
                known = learned.unknown.static or (at >= 0 and not middle.relation)
                arguments = [
                    narrowed(side, at, index) if known and index in layout.estimated else side
                    for side, index in zip(sample.arguments, learned.arguments, strict=True)
                ]
                sample = Sample(arguments, narrowed(sample.value, self._sampled, learned.h))
            samples.append(sample)
        return samples
