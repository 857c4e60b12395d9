"""Which keyframes to keep: those that the bounds rest on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..model.settings import Settings
from ..proof.belief import Belief, Keyframe
from ..proof.keyframes.layout import Layout
from ..proof.keyframes.linear_program import Certificate

_FEWEST = 10
_MOST_IF_DENSE = 20  # with no slow sensor, unless the user has raised the horizon
# Of a state's width, for each keyframe that `horizon` allows. Where every step is a keyframe, every
# step pays for them, so less must do.
_RENEWED, _RENEWED_IF_DENSE = 0.024, 0.0084
_FIRST_SHARE, _IDLE_SHARE = 0.3, 0.1  # what a new keyframe, and any, may yet add to the bounds
_OLDEST = 2.0  # stands for the gap that the oldest would leave, over its age
_MEMORY = 0.75
_COST_OF_A_TURN, _MOST_TURNS = 10_000, 8  # that cost is about a millisecond
_COST_IN_A_SECOND = 5e6  # where a sensor is slow, a turn may take a quarter of a step's time

_NONE: Mapping[int, int] = MappingProxyType({})


class SpacingByShare(NamedTuple):
    layout: Layout
    horizon: int
    shares: Mapping[int, float] = _NONE  # by step: a keyframe's recent part in the bounds
    rarity: Mapping[int, int] = _NONE  # by step: how long one of its sensors had been silent
    heard: Mapping[int, int] = _NONE  # by output: the step of its last reading
    far_enough: bool = False  # older keyframes would add little
    sampled: int = -1  # the last step that gave samples
    pace: float = 0.0  # the seconds of a step, if some sensor is slower than that

    def to_drop(self, keyframes: Sequence[Keyframe]) -> list[int]:
        older = len(keyframes) - 1
        if older > _FEWEST and self.far_enough and not keyframes[0].doubtful:
            return [0, 0] if older > _FEWEST + 1 and not keyframes[1].doubtful else [0]
        doubted = [bool(keyframe.doubtful) for keyframe in keyframes]
        is_dense = not self.rarity and self.horizon <= Settings.horizon
        most = min(self.horizon, _MOST_IF_DENSE) if is_dense else self.horizon
        if older <= max(most, min(sum(doubted), Settings.horizon)):
            return []
        # A keyframe is worth more the longer the gap that it would leave is for its age, the more
        # the bounds have lately rested on it, and the rarer its readings are.
        steps, now = [keyframe.step for keyframe in keyframes], keyframes[-1].step
        gaps = [_OLDEST, *((c - a) / (now - b) for a, b, c in zip(steps, steps[1:], steps[2:]))]  # noqa: B905
        worths = [
            gap * (_IDLE_SHARE + self.shares.get(step, _FIRST_SHARE)) * self.rarity.get(step, 1)
            for gap, step in zip(gaps, steps, strict=False)
        ]
        # A doubtful reading is lost with its keyframe, so those go last.
        return [min(zip(doubted, worths, range(older), strict=False))[2]]

    def to_bound(self, keyframes: Sequence[Keyframe], step: int) -> Sequence[int]:
        """Where solving for all is costly, the variables take turns, a few at each step."""
        layout, newest, variables = self.layout, keyframes[-1].step, self.layout.estimated
        cost = len(variables) * len(keyframes) * layout.width**2
        if cost < (affordable := max(_COST_OF_A_TURN, _COST_IN_A_SECOND * self.pace)):
            return variables if step == newest else ()
        turns = min(1 + int(cost / affordable), _MOST_TURNS, len(variables))
        gap = newest - keyframes[-2].step if len(keyframes) > 1 else 1
        if gap < turns:
            return variables[step % turns :: turns] if step - newest < turns else ()
        # All have a turn before the next reading. Those that need it most come first, and another
        # of them leads each time, since the first turn alone says which keyframes to keep.
        size, unread = -(-len(variables) // turns), layout.unread
        lead = newest // gap % (len(unread) or 1)
        order = [*unread[lead:], *unread[:lead], *(j for j in variables if j not in unread)]
        return order[(step - newest) * size :][:size]

    def to_sample(self, keyframes: Sequence[Keyframe]) -> int | None:
        middle = _middle(keyframes)
        return None if keyframes[middle].step == self.sampled else middle

    def after(
        self, keyframes: Sequence[Keyframe], belief: Belief, solved: Certificate | None
    ) -> SpacingByShare:
        now, readings = keyframes[-1].step, belief.data.readings
        shares, rarity, far_enough = self.shares, self.rarity, self.far_enough
        heard, silence = {**self.heard}, 1
        for output in readings:
            silence, heard[output] = max(silence, now - heard.get(output, -1)), now
        if rarity or silence > 1:
            rarity = {k.step: rarity[k.step] for k in keyframes if k.step in rarity}
            rarity |= {now: silence} if silence > 1 else {}
        if solved and not (far_enough := self._is_renewed(keyframes, belief, solved)):
            latest = self._shares_in(solved, len(self.to_bound(keyframes, now)))
            shares = {
                k.step: _MEMORY * shares.get(k.step, _FIRST_SHARE) + (1 - _MEMORY) * share
                for k, share in zip(keyframes, latest, strict=True)
            }
        sampled, pace = keyframes[_middle(keyframes)].step, belief.data.dt[1] * bool(rarity)
        return SpacingByShare(
            self.layout, self.horizon, shares, rarity, heard, far_enough, sampled, pace
        )

    def _is_renewed(
        self, keyframes: Sequence[Keyframe], belief: Belief, solved: Certificate
    ) -> bool:
        """Whether the noise along these keyframes' rows has renewed every state.

        If so, older readings can add little. A bias, which hardly moves, is never renewed.
        """
        share = (_RENEWED if keyframes[-1].relation else _RENEWED_IF_DENSE) * self.horizon
        for row, noises in enumerate(solved.program.table.T[-1, : self.layout.states].tolist()):
            low, high = belief.box[row]
            if not 2 * sum(noises) >= share * (high - low):
                return False
        return True

    def _shares_in(self, solved: Certificate, count: int) -> list[float]:
        """What each keyframe's box, and its own rows, added to the newest one's bounds."""
        box, (table, _, wanted, _), terms, place = solved
        of_rows, reach, of_box, radius = (each[place] for each in terms)
        widths = [high - low + 1e-30 for low, high in box.reshape(-1, 2)[wanted[:count]].tolist()]
        weights = 1 / np.array(widths).repeat(2)
        shares = (of_box[:, : len(weights)] @ weights * radius).reshape(len(table), -1).sum(axis=1)
        if self.layout.height > self.layout.own_rows:
            rows = (of_rows[:, : len(weights)] @ weights * reach).reshape(len(table), -1)
            shares += rows[:, self.layout.own_rows :].sum(axis=1)
        return list(shares.tolist())


def _middle(keyframes: Sequence[Keyframe]) -> int:
    """The one that gives samples, since it has readings on both sides."""
    return (len(keyframes) - 1) // 2
