"""What passes from one step to the next. Nothing here changes once its step is done."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..arithmetic.arrays import Array
from ..arithmetic.function import Plane
from ..arithmetic.interval import Box, Interval
from .choices import Spacing
from .keyframes.relation import Relation
from .noises import Noises
from .outliers.tally import Tally


class StepData(NamedTuple):
    """The data of one step."""

    dt: Interval
    noises: Noises
    inputs: Box
    # By box position: the inputs that on the way here may have had other values than at the last
    # step, and the static unknowns that follow them.
    lapsed: Mapping[int, Interval]
    impossible: tuple[str, ...]  # inputs that read outside their range, and so are all of it
    readings: Mapping[int, Interval]  # by output: where its value must be


class Sample(NamedTuple):
    """Somewhere in `arguments`, h has a value in `value`."""

    arguments: Box
    value: Interval


class Doubtful(NamedTuple):
    """One instant's readings of a group that may have outliers, and what holds if they fit."""

    group: int
    number: int  # among the group's instants
    time: float
    readings: Mapping[int, Interval]
    box: Box
    sides: Array  # that box's columns
    rows: Array | None  # those of the keyframe's sensors
    is_loose: bool  # a plane says much less than its function does


class Outlier(NamedTuple):
    """One instant's readings, of which some are proven wrong."""

    outputs: tuple[int, ...]
    age: float  # seconds; 0 for this step's own


class Keyframe(NamedTuple):
    """A step that has columns in the horizon's linear program."""

    step: int  # counted from the last start
    gaps: Box  # how far each tied variable is from what it is tied to
    rows: Array  # what ties it to the keyframe before, and its variables to each other
    relation: Relation | None  # from the keyframe before; None if that is the step before
    samples: list[Sample | None]  # per learned unknown
    doubtful: tuple[Doubtful, ...]  # which neither the rows nor the box take to be right


class Past(NamedTuple):
    """The horizon, up to one step."""

    step: int
    time: float  # roughly, since the last start
    keyframes: tuple[Keyframe, ...]
    boxes: Array  # by keyframe, column and end
    since: Relation | None  # from the last keyframe, widened; None if this step is that keyframe
    spacing: Spacing
    tallies: Sequence[Tally]  # by group of doubtful outputs

    def then(self, matrix: Array, loose: Array, magnitudes: Array) -> Relation:
        """From the last keyframe, through this step, and on by a relation that starts here."""
        return (self.since.then if self.since else Relation.of)(matrix, loose, magnitudes)


@dataclass(slots=True)
class Belief:
    """All that is known at one step."""

    data: StepData
    box: Box
    origin: Box | None = None  # the last step's box, as the dynamics saw it; None at a start
    released: Collection[int] = ()  # where `origin` may hold other values than that box
    prior: Box = field(default_factory=list)  # the box before the readings
    # Per state: its new value, over `origin`. None if only its box is known.
    dynamics: list[Plane | None] = field(default_factory=list)
    smooth: dict[int, Plane] = field(default_factory=dict)  # likewise, less a state's burst
    links: list[float] = field(default_factory=list)  # per learned unknown: how far h moved
    changes: dict[int, float] | None = None  # how far each argument of an h moved
    past: Past | None = None
    sectors: tuple["Belief", ...] = ()  # while an angle is wide: the truth is in one of these
    pause: int = 0  # steps until sectors are tried again
    is_new_sector: bool = False  # its box is narrower than its last keyframe has it
    outliers: Sequence[Outlier] = ()  # that this step has proven
    to_learn: list[Sample | None] = field(default_factory=list)  # per learned unknown

    @property
    def wrong_now(self) -> list[int]:
        """The outputs whose readings at this step are proven to be outliers."""
        return [output for each in self.outliers if not each.age for output in each.outputs]
