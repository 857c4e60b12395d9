"""Bounds that a caller gives, checked against the model."""

from collections.abc import Mapping

from ..arithmetic import angles
from ..arithmetic import interval as iv
from ..arithmetic.interval import Box, Interval
from ..errors import SmioError, suggest
from ..proof.system import System


def check_bounds(where: str, side: Interval, limits: Interval, wraps: bool = False) -> None:
    if not (side[0] <= side[1] and (wraps or iv.overlap(side, limits))):
        raise SmioError(
            f"{where}: {list(side)} is reversed, or outside the range {list(limits)}. "
            "Give lower, then upper."
        )


def starting_box(system: System, bounds: Mapping[str, Interval]) -> Box:
    """A box that knows `bounds`, and the range of each variable not in it."""
    box = system.starting_box(None)
    for name, side in bounds.items():
        if name not in system.names:
            hint = suggest(name, system.names, "states and unknowns")
            raise SmioError(f"reset: unknown name '{name}'. {hint}")
        index = system.names.index(name)
        wraps = index in system.wrapped
        check_bounds(f"reset: {name}", side, box[index], wraps)
        box[index] = angles.centred(side) if wraps else iv.meet(box[index], side)
    return box
