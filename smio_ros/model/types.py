"""What a model file says, once it has been checked. docs/model-file.md gives the meanings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ..arithmetic.expression import Expression
from ..arithmetic.interval import Interval
from .settings import Settings

SIMULATION_TIME = "@time"  # the variable behind t, under a name that no model can take
POSE_AXES = ("x", "y", "z", "roll", "pitch", "yaw")  # in the order of a covariance's rows
TWIST_AXES = ("vx", "vy", "vz", "wx", "wy", "wz")


class Noise(NamedTuple):
    """Both ends are expressions of dt alone."""

    low: Expression
    high: Expression


@dataclass(frozen=True)
class Source:
    column: str
    topic: str | None
    field: str | None
    type: str | None
    qos: str
    stamp: str
    scale: float
    offset: float


@dataclass(frozen=True)
class State:
    name: str
    next: Expression
    range: Interval
    initial: Interval
    noise: Noise
    wrap: bool
    unit: str
    burst: float = 0.0  # over any run of steps, the errors add up to the noises' sum, ± this


@dataclass(frozen=True)
class Input:
    name: str
    range: Interval
    noise: Noise
    timeout: float | None
    unit: str
    source: Source
    sent: str = "auto"  # or "steadily", or "on_change"


@dataclass(frozen=True)
class Lipschitz:
    """|h(p) - h(q)| is at most the 2-norm (if `euclidean`) or 1-norm of constants * (p - q).

    That holds wherever no break lies at or between p and q.
    """

    arguments: tuple[str, ...]
    constants: tuple[float, ...]
    euclidean: bool
    # Empty if there is none. Else each argument's bands, sorted and apart; a point is (p, p).
    breaks: tuple[tuple[Interval, ...], ...] = ()


@dataclass(frozen=True)
class Unknown:
    name: str
    range: Interval
    initial: Interval
    static: bool
    lipschitz: Lipschitz | None
    noise: Noise
    unit: str


@dataclass(frozen=True)
class Output:
    name: str
    value: Expression
    noise: Noise
    wrap: bool
    unit: str
    source: Source


@dataclass(frozen=True)
class Odometry:
    """Expressions of the states, unknowns and inputs. An axis that is not named is absent."""

    pose: Mapping[str, Expression]  # by POSE_AXES, in the fixed frame
    twist: Mapping[str, Expression]  # by TWIST_AXES, in the robot's frame


@dataclass(frozen=True)
class Simulation:
    initial: Mapping[str, float]
    inputs: Mapping[str, Expression]
    unknowns: Mapping[str, Expression]
    every: Mapping[str, int]


@dataclass(frozen=True)
class Model:
    path: str
    text: str = field(repr=False)
    name: str
    step: float  # the period, or else max_step
    fixed_step: bool
    noises: Mapping[str, Interval]
    states: tuple[State, ...]
    inputs: tuple[Input, ...]
    unknowns: tuple[Unknown, ...]
    outputs: tuple[Output, ...]
    settings: Settings
    simulation: Simulation | None
    odometry: Odometry | None = None

    @property
    def estimated(self) -> tuple[State | Unknown, ...]:
        return self.states + self.unknowns

    @property
    def signals(self) -> tuple[Input | Output, ...]:
        return self.inputs + self.outputs
