"""What the Lipschitz assumption says of each h at a step: its envelope, and its link."""

import math
from collections.abc import Sequence

from ...arithmetic import angles
from ...arithmetic import interval as iv
from ...arithmetic.interval import Box, Interval
from ..belief import Belief, Sample
from ..learned.window import Window
from ..system import Learned, System


class Unknowns:
    def __init__(self, system: System, windows: Sequence[Window]) -> None:
        self._wrapped = system.wrapped
        self._each = list(zip(system.learned, windows, strict=True))
        self._static = [n for n, each in enumerate(system.learned) if each.unknown.static]
        self._dynamic = [n for n, each in enumerate(system.learned) if not each.unknown.static]
        self._arguments = sorted({index for each in system.learned for index in each.arguments})

    def predict(self, last: Belief | None, belief: Belief) -> None:
        """Bound each dynamic unknown, whose h takes the last step's arguments."""
        belief.links = [math.inf] * len(self._each)
        if last and belief.origin:
            for n in self._dynamic:
                # A released argument may have moved again since its change was bounded.
                moved = belief.released and {*belief.released} & {*self._each[n][0].arguments}
                changes = None if moved else last.changes
                self._narrow(n, last, belief, belief.origin, changes)
        else:
            for n in self._dynamic:  # no h gave a first d, so its h is any value that could have
                narrow_unknown(self._each[n][0], belief, iv.WHOLE)

    def observe(self, last: Belief | None, belief: Belief) -> None:
        """Bound how far each argument has moved, and then each static unknown."""
        if last and self._each:
            belief.changes = self._changes(last, belief)
        for n in self._static:
            self._narrow(n, last, belief, belief.box, belief.changes)

    def _narrow(
        self, n: int, last: Belief | None, belief: Belief, at: Box, changes: dict[int, float] | None
    ) -> None:
        learned, window = self._each[n]
        envelope, arguments = window.envelope, [at[i] for i in learned.arguments]
        value = window.over(arguments)
        if changes is not None and envelope.breaks.exist:
            earlier = belief.origin if learned.unknown.static else last and last.origin
            before = earlier and [earlier[i] for i in learned.arguments]
            if not (before and envelope.breaks.join(before, arguments)):
                changes = None  # h may have jumped
        if last and changes is not None:
            link = belief.links[n] = envelope.reach([changes[i] for i in learned.arguments])
            value = iv.meet(value, iv.add(last.box[learned.h], (-link, link)))
        narrow_unknown(learned, belief, value)

    def _changes(self, last: Belief, belief: Belief) -> dict[int, float]:
        origin, changes = belief.origin, {}
        assert origin
        for index in self._arguments:
            step = iv.subtract(belief.box[index], origin[index])
            if index < len(belief.dynamics) and (plane := belief.dynamics[index]):
                # next(x) - x is far narrower than the two boxes' difference.
                step = iv.meet(step, plane.less_variable(index, origin).over(origin))
            changes[index] = iv.magnitude(
                angles.principal(step) if index in self._wrapped else step
            )
        for n in self._dynamic:
            index = self._each[n][0].d
            if index in changes:  # d moves with its h, and by the change of its noise
                noise = iv.subtract(
                    belief.data.noises.estimated[index], last.data.noises.estimated[index]
                )
                linked = iv.add((-belief.links[n], belief.links[n]), noise)
                changes[index] = min(changes[index], iv.magnitude(linked))
        return changes


def narrow_unknown(learned: Learned, belief: Belief, value: Interval) -> None:
    """Narrow d and h to agree, given that h is in `value`."""
    box, h, d = belief.box, learned.h, learned.d
    box[h] = value = iv.meet(box[h], value)
    if h != d:
        noise = belief.data.noises.estimated[d]
        box[d] = iv.meet(box[d], noisy := iv.add(value, noise))
        if box[d] != noisy:
            box[h] = iv.meet(value, iv.subtract(box[d], noise))


def samples_of(system: System, belief: Belief) -> list[Sample | None]:
    """Each h's value, with the arguments that gave it: for a dynamic one, the last step's."""
    samples: list[Sample | None] = []
    for learned in system.learned:
        at = belief.box if learned.unknown.static else belief.origin
        narrow_unknown(learned, belief, iv.WHOLE)
        samples.append(
            Sample([at[i] for i in learned.arguments], belief.box[learned.h]) if at else None
        )
    return samples
