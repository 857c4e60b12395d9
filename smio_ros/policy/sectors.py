"""When to follow a wide angle in sectors, and in how many."""

import math
from collections.abc import Sequence

from ..arithmetic import angles
from ..arithmetic import interval as iv
from ..proof.belief import Belief
from ..proof.choices import Cuts
from ..proof.step.sectors import MOST_SECTORS

_WIDE = 1.6  # radians; beyond this, a line through a cosine says little
_NARROW = 1.0  # the sectors have done their work
_SECTOR = 0.8  # the widest that one starts
_PAUSE = 100  # steps without sectors, after they have all grown wide and shown nothing


def cuts_for(belief: Belief, curved: Sequence[int]) -> tuple[Cuts | None, int]:
    angle = max(curved, key=lambda index: iv.width(belief.box[index]))
    width = iv.width(belief.box[angle])
    if belief.pause or width < (_NARROW if belief.sectors else _WIDE):
        return None, belief.pause
    wide = [iv.width(sector.box[angle]) >= _WIDE for sector in belief.sectors]
    if not all(wide):  # halve the wide ones, while there is room
        room = MOST_SECTORS - len(wide)
        counts = [1 + (is_wide and sum(wide[:n]) < room) for n, is_wide in enumerate(wide)]
        return Cuts(angle, False, counts), 0
    if wide and angles.fills_circle(belief.box[angle]):
        return None, _PAUSE
    return Cuts(angle, True, [min(math.ceil(width / _SECTOR), MOST_SECTORS)]), 0
