"""Which keyframes to keep. Any choice is sound, so nothing here can make a bound wrong."""

from collections.abc import Sequence

from ..arithmetic.arrays import Array
from ..arithmetic.interval import Box
from ..model.settings import Settings
from ..proof.belief import Keyframe

FEWEST = 10
# The most with no slow sensor, unless the user has raised the horizon. A wide part's cost more.
_DENSE, _DENSE_AND_WIDE, _WIDE = 20, 16, 5  # the last is in carried variables
FIRST_SHARE = 0.3
# Of a state's width, for each keyframe that `horizon` allows. Where every step is a keyframe, every
# step pays for them, so less must do.
_RENEWED, _RENEWED_IF_DENSE = 0.024, 0.0084
_IDLE = 0.1  # the share that a keyframe may yet have
_OLDEST = 2.0  # stands for the gap that the oldest would leave, over its age
_MEMORY = 0.75


def reaches_far_enough(keyframes: Sequence[Keyframe], table: Array, states: Box, most: int) -> bool:
    """Whether the noise along these keyframes' rows has renewed every state.

    If so, older readings can add little. A bias, which hardly moves, is never renewed.
    """
    share = (_RENEWED if keyframes[-1].relation else _RENEWED_IF_DENSE) * most
    pairs = zip(table[:, :, -1].sum(axis=0).tolist(), states, strict=False)
    return all(2 * noise >= share * (high - low) for noise, (low, high) in pairs)


def to_drop(
    keyframes: Sequence[Keyframe],
    shares: Sequence[float],
    most: int,
    far_enough: bool,
    carried: int,
) -> list[int]:
    """Places among the keyframes, in falling order. The last is new, and stays."""
    older = len(keyframes) - 1
    if older > FEWEST and far_enough:
        return [1, 0] if older > FEWEST + 1 else [0]
    dense = _DENSE_AND_WIDE if carried >= _WIDE else _DENSE
    # With no slow sensor to wait for, every step pays for the far past, and gets less from it.
    if older <= most and (older <= dense or most > Settings.horizon or _has_slow_sensor(keyframes)):
        return []
    # A keyframe is worth more the longer the gap that it would leave is for its age, the more the
    # bounds have lately rested on it, and the rarer its readings are.
    steps, now = [keyframe.step for keyframe in keyframes], keyframes[-1].step
    worths = [_OLDEST * (_IDLE + shares[0]) * keyframes[0].rarity]
    worths += [
        (steps[k + 1] - steps[k - 1]) / (now - steps[k]) * (_IDLE + shares[k]) * keyframes[k].rarity
        for k in range(1, older)
    ]
    return [worths.index(min(worths))]


def _has_slow_sensor(keyframes: Sequence[Keyframe]) -> bool:
    return any(keyframe.rarity > 1 for keyframe in keyframes)


def faded(shares: Sequence[float], latest: Sequence[float]) -> list[float]:
    return [_MEMORY * old + (1 - _MEMORY) * new for old, new in zip(shares, latest, strict=True)]
