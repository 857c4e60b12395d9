"""What passes from one step to the next. Nothing here changes once its step is done."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ...arithmetic.function import Plane
from ...arithmetic.interval import Box, Interval
from .solver import Array
from .system import Noises


class StepData(NamedTuple):
    """The data of one step."""

    dt: Interval
    noises: Noises
    inputs: Box
    lapsed: tuple[int, ...]  # box positions of inputs that timed out since the last step
    impossible: tuple[str, ...]  # inputs that read outside their range, and so are all of it
    readings: Mapping[int, Interval]  # by output: where its value must be


class Sample(NamedTuple):
    """Somewhere in `arguments`, h has a value in `value`."""

    arguments: Box
    value: Interval


@dataclass(slots=True)
class Belief:
    """All that is known at one step."""

    data: StepData
    box: Box
    origin: Box | None = None  # the last step's box, as the dynamics saw it; None at a start
    prior: Box = field(default_factory=list)  # the box before the readings
    # Per state: its new value, over `origin`. None if only its box is known.
    dynamics: list[Plane | None] = field(default_factory=list)
    links: list[float] = field(default_factory=list)  # per learned unknown: how far h moved
    changes: dict[int, float] | None = None  # how far each argument of an h moved
    table: Array | None = None  # the horizon, up to this step
    samples: tuple[list[Sample | None], ...] = ()  # of recent steps, per learned unknown
    to_learn: list[Sample | None] = field(default_factory=list)  # ready to be learned
