"""Which keyframe to give up. Any choice is sound, so nothing here can make a bound wrong."""

from collections.abc import Sequence

from ...abstraction.belief import Keyframe

_IDLE, _OLD, _OLDIDLE, _RARE, _MEMORY = 0.05, 2, 0.05, 0.5, 0.8
FIRST_SHARE = 0.3


def least_useful(keyframes: Sequence[Keyframe], shares: Sequence[float], step: int) -> int:
    """The keyframe to drop, to make room for one at `step`."""
    steps = [keyframe.step for keyframe in keyframes]
    steps.append(step)
    worths = [_OLD * (_OLDIDLE + shares[0]) * keyframes[0].rarity ** _RARE]
    for k in range(1, len(keyframes)):
        gap = (steps[k + 1] - steps[k - 1]) / (step - steps[k])
        worths.append(gap * (_IDLE + shares[k]) * keyframes[k].rarity ** _RARE)
    return worths.index(min(worths))


def faded(shares: Sequence[float], latest: Sequence[float]) -> list[float]:
    return [_MEMORY * old + (1 - _MEMORY) * new for old, new in zip(shares, latest, strict=True)]
