"""Which bounds a step solves, over which keyframes. What is left out costs width alone."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arithmetic.arrays import Columns
from ..proof.belief import Keyframe
from ..proof.keyframes.layout import Layout
from ..proof.system import System
from .spacing import FEWEST

_THOROUGH_EVERY = 4  # steps
_NEAR_PAST = 6  # keyframes, or a third of them
_AT_ONCE = 4  # variables
_WORTH_SOLVING = 0.01  # of a variable's width
_MEMORY = 0.7


class Plan(NamedTuple):
    thorough: bool
    first: int  # keyframe
    chosen: tuple[int, ...]  # of the variables of the estimate
    sampled: int | None  # the keyframe that gives samples
    columns: Columns  # counted from the first keyframe: the chosen, then those of the samples


class Planner:
    """A sensor that reads at every step would make every step pay for everything. But the far past
    speaks of what moves slowly, and many bounds hardly narrow. Those are solved every few steps.
    """

    def __init__(self, system: System, layout: Layout) -> None:
        self._learned = system.learned
        self._layout = layout
        self.estimate = [*layout.estimated, *(each.smooth for each in system.bursts.values())]
        self._everything = tuple(range(len(self.estimate)))
        self._columns = lru_cache(maxsize=256)(self._columns_for)

    def plan(self, keyframes: Sequence[Keyframe], gains: Sequence[float], sampled: int) -> Plan:
        """`gains` is how much each variable has lately narrowed, and `sampled` the last step that
        gave samples. The next come from the middle, which has readings on both sides."""
        count, newest = len(keyframes), keyframes[-1]
        thorough = newest.rarity > 1 or newest.step % _THOROUGH_EVERY == 0
        first, chosen = 0, self._everything
        if not thorough and count > FEWEST + 2:
            first = count - max(_NEAR_PAST, count // 3)
        middle = (first + count - 1) // 2
        ripe = bool(self._learned) and keyframes[middle].step != sampled
        if not thorough and min(gains) < _WORTH_SOLVING:
            # The kernel takes variables in pairs. Any pair would show a contradiction.
            extra = len(self._learned) * ripe
            wanted = max(1, sum([gain >= _WORTH_SOLVING for gain in gains]))
            best = sorted(chosen, key=gains.__getitem__, reverse=True)
            chosen = tuple(sorted(best[: wanted + (wanted + extra) % 2]))
        elif thorough and newest.rarity == 1 and count > FEWEST + 2 and len(chosen) > _AT_ONCE:
            # So that this step is not much slower, all but the best pair take turns.
            best = sorted(chosen, key=gains.__getitem__, reverse=True)
            turn = newest.step // _THOROUGH_EVERY % 2
            chosen = tuple(sorted(best[:2] + sorted(best[2:])[turn::2]))
        columns = self._columns(count - first, chosen, middle - first if ripe else None, thorough)
        return Plan(thorough, first, chosen, middle if ripe else None, columns)

    def _columns_for(
        self, count: int, chosen: tuple[int, ...], sampled: int | None, thorough: bool
    ) -> Columns:
        layout = self._layout
        wanted = [(count - 1, self.estimate[n]) for n in chosen]
        if sampled is not None:
            wanted += [(sampled, learned.h) for learned in self._learned]
            for learned in self._learned if thorough else ():
                at = sampled - (not learned.unknown.static)
                fresh = [j for j in learned.arguments if j in layout.estimated and at >= 0]
                wanted += [(at, j) for j in fresh if (sampled, j) not in wanted]
        columns = [k * layout.width + layout.column[j] for k, j in dict.fromkeys(wanted)]
        return np.array(columns, np.int32)


def faded_gain(gain: float, width_before: float, width: float) -> float:
    return _MEMORY * gain + (1 - _MEMORY) * (width_before - width) / (width_before + 1e-30)
