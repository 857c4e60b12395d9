"""All that the proof asks of a policy. Each answer is checked or certified before it is used, so a
wrong one costs width or time, and never truth."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

from ..arithmetic.arrays import Array, Columns
from ..arithmetic.function import Plane
from ..arithmetic.interval import Box, Interval

if TYPE_CHECKING:
    from .belief import Belief, Keyframe, Sample
    from .keyframes.layout import Layout
    from .keyframes.linear_program import Certificate
    from .learned.envelope import Envelope
    from .planes.fitter import Surface

HasTime = Callable[[], bool]  # asked before each piece of work that only narrows


def always() -> bool:
    return True


def never() -> bool:
    return False


class Slopes(Protocol):
    """Which way a plane round one surface should tilt."""

    def has_room(self, box: Box, gap: float) -> bool:
        """Whether to look for planes that are closer together than this."""

    def propose(self, box: Box, outer: Plane | None) -> tuple[Sequence[float], Interval] | None:
        """A slope for each of the surface's variables, and the offsets to hope for."""


class Multipliers(Protocol):
    """How to add up the keyframes' rows."""

    def propose(
        self, table: Array, box: Array, wanted: Columns, names: list[int], has_time: HasTime
    ) -> Array:
        """By block and row, a multiplier for each wanted column's upper end and its negative's."""


class Spacing(Protocol):
    """What to keep, to bound and to learn from. It never changes, so a belief can hold it."""

    def to_drop(self, keyframes: Sequence[Keyframe]) -> Sequence[int]:
        """Places, each among the keyframes that the earlier ones leave."""

    def to_bound(self, keyframes: Sequence[Keyframe], step: int) -> Collection[int]:
        """The variables of the newest to solve for, at its own step or at a later one."""

    def to_sample(self, keyframes: Sequence[Keyframe]) -> int | None:
        """The place of one that should give samples."""

    def after(
        self, keyframes: Sequence[Keyframe], belief: Belief, solved: Certificate | None
    ) -> Spacing:
        """The one to ask at the next keyframe."""


class Eviction(Protocol):
    """Which samples of one unknown to keep."""

    def slot_for(self, sample: Sample, is_repeat: bool) -> int | None:
        """The place of the sample that this one replaces, or the next free one."""

    def keep(self, slots: Sequence[int]) -> None:
        """Told when all other samples have gone."""


class Cuts(NamedTuple):
    """How to cut a belief into sectors of an angle."""

    angle: int  # its place in a box
    afresh: bool  # cut the whole belief, and not its present sectors
    counts: Sequence[int]  # of the pieces of each


class Policy(Protocol):
    @property
    def slopes(self) -> SlopesFor: ...

    def multipliers(self, width: int) -> Multipliers: ...

    def spacing(self, layout: Layout) -> Spacing: ...

    def eviction(self, envelope: Envelope) -> Eviction: ...

    def cuts(self, belief: Belief, angles: Sequence[int]) -> tuple[Cuts | None, int]:
        """None for no sectors. The number is the policy's own, and is kept in `belief.pause`."""


SlopesFor = Callable[["Surface", bool], Slopes] | None
