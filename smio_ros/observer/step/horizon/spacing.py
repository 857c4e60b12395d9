"""Which keyframes to give up. Any choice is sound, so nothing here can make a bound wrong."""

from collections.abc import Sequence

from ....arithmetic.interval import Box
from ...abstraction.belief import Keyframe
from ...abstraction.solver import Array

FIRST_SHARE = 0.3
_FEWEST = 10
_RENEWED = 0.7
_IDLE, _OLD, _RARE, _MEMORY = 0.1, 2.0, 1.0, 0.75


def reaches_far_enough(table: Array, sides: Box, carried: int) -> bool:
    """Whether the noise along these keyframes' rows has renewed every carried variable.

    If so, older readings can add little. A bias, which hardly moves, is never renewed.
    """
    noises = table[:, :carried, -1].sum(axis=0).tolist()
    return all(
        2 * noise >= _RENEWED * (high - low)
        for noise, (low, high) in zip(noises, sides, strict=False)
    )


def to_drop(
    keyframes: Sequence[Keyframe], shares: Sequence[float], most: int, far_enough: bool
) -> list[int]:
    """Places among the keyframes, in falling order. The last is new, and stays."""
    spare = len(keyframes) - 1 - _FEWEST
    if spare > 0 and far_enough:
        return [1, 0] if spare > 1 else [0]
    if len(keyframes) <= most + 1:
        return []
    steps = [keyframe.step for keyframe in keyframes]
    worths = [_OLD * (_IDLE + shares[0]) * keyframes[0].rarity ** _RARE]
    for k in range(1, len(keyframes) - 1):
        gap = (steps[k + 1] - steps[k - 1]) / (steps[-1] - steps[k])
        worths.append(gap * (_IDLE + shares[k]) * keyframes[k].rarity ** _RARE)
    return [worths.index(min(worths))]


def faded(shares: Sequence[float], latest: Sequence[float]) -> list[float]:
    return [_MEMORY * old + (1 - _MEMORY) * new for old, new in zip(shares, latest, strict=True)]
