"""What a model file says, once it has been checked. docs/model-file.md gives the meanings."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ..arithmetic.expression import Expression, number
from ..arithmetic.interval import Interval
from .settings import Settings

SIMULATION_TIME = "@time"  # the variable behind t, under a name that no model can take
POSE_AXES = ("x", "y", "z", "roll", "pitch", "yaw")  # in the order of a covariance's rows
TWIST_AXES = ("vx", "vy", "vz", "wx", "wy", "wz")
LOCAL_AXES = ("east", "north", "up")
TIME_UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}  # in nanoseconds
FIELD = re.compile(r"[A-Za-z_]\w*(\[[^\[\]]+\])?(\.[A-Za-z_]\w*(\[[^\[\]]+\])?)*", re.ASCII)
_FIELD_OF_FIX = re.compile(
    r"(^|\b(point|position|translation)\.)(?P<axis>[xyz]|east|north|up|(lat|long|alt)itude)$"
)
_NAME_OF_FIX = re.compile(r"(^|_)(?P<axis>east|north|up|(?<=fix_|gps_)[xyz])$", re.IGNORECASE)


class Noise(NamedTuple):
    """Both ends are expressions of dt and the true inputs."""

    low: Expression
    high: Expression

    @property
    def names(self) -> frozenset[str]:
        return self.low.names | self.high.names

    @property
    def inputs(self) -> frozenset[str]:
        return self.names - {"dt"}


class Comparison(NamedTuple):
    field: str
    mask: int | None  # if given, only these bits of the field count
    operator: str
    value: float | str
    against_field: bool = False  # whether `value` names another field


class Condition(NamedTuple):
    """It holds if all the comparisons of some alternative do."""

    text: str
    alternatives: tuple[tuple[Comparison, ...], ...]


class StatedNoise(NamedTuple):
    """A bound of `sigmas` standard deviations, as each message states them."""

    sigmas: float
    field: str
    is_variance: bool
    axes: tuple[str, ...] = ()  # for a field that is turned: the variance of each of its three axes


class Geodetic(NamedTuple):
    """Degrees, and metres above the WGS 84 ellipsoid. As text, it is what a model file takes."""

    latitude: float
    longitude: float
    altitude: float  # NaN if it is not known

    def __str__(self) -> str:
        known = (f"{key}: {part}" for key, part in self._asdict().items() if not math.isnan(part))
        return f"{{{', '.join(known)}}}"


@dataclass(frozen=True)
class Source:
    column: str
    topic: str | None
    field: str | None
    type: str | None
    qos: str
    stamp: str  # "header", "arrival" or a field
    scale: float
    offset: float
    stamp_unit: str | None = None
    time_offset: int = 0  # nanoseconds, added to the stamp
    valid: Condition | None = None
    always_valid: bool = False  # whatever a standard message says of itself
    stated_noise: StatedNoise | None = None
    frame: str | None = None  # that the field is turned into


@dataclass(frozen=True)
class State:
    name: str
    next: (
        Expression  # with a `rate`, Euler's step, which shows what it depends on but bounds nothing
    )
    range: Interval
    initial: Interval
    noise: Noise
    wrap: bool
    unit: str
    burst: float = 0.0  # over any run of steps, the errors add up to the noises' sum, ± this
    rate: Expression | None = None  # its derivative, which `noise` then disturbs
    increment: Expression | None = field(
        default=None, compare=False
    )  # `next` less it, with dt kept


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

    @property
    def fix(self) -> tuple[str | None, str] | None:
        """What it shares with the other axes of one position, if its field or name says so."""
        axis = _FIELD_OF_FIX.search(self.source.field or "") or _NAME_OF_FIX.search(self.name)
        return (self.source.topic, axis.string[: axis.start("axis")]) if axis else None


@dataclass(frozen=True)
class Constraint:
    name: str
    value: Expression
    within: Interval

    def as_output(self) -> Output:
        """To the observer it is a sensor that reads `within` at every step."""
        nowhere = Source(self.name, None, None, None, "auto", "header", 1.0, 0.0)
        return Output(self.name, self.value, Noise(number(0), number(0)), False, "", nowhere)


@dataclass(frozen=True)
class Derived:
    name: str
    value: Expression
    range: Interval  # what the variables' ranges leave it, which may be all numbers
    wrap: bool
    unit: str


@dataclass(frozen=True)
class OutlierGroup:
    """Of any `among` steps in a row at which some of these outputs are read, at most `at_most`
    have readings that are wrong, by any amount."""

    name: str
    outputs: tuple[str, ...]
    at_most: int
    among: int


@dataclass(frozen=True)
class Odometry:
    """Expressions of what is reported, and of the inputs. An axis that is not named is absent."""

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
    datum: Geodetic | None = None
    outliers: tuple[OutlierGroup, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    derived: tuple[Derived, ...] = ()

    @property
    def has_rates(self) -> bool:
        return any(state.rate for state in self.states)

    @property
    def uses_datum(self) -> bool:
        fields = (signal.source.field or "" for signal in self.signals)
        return any(name.rpartition(".")[2] in LOCAL_AXES for name in fields)

    @property
    def joint_readings(self) -> list[list[Output]]:
        """The outputs, in sets that stand or fall together: a group of outliers, or one fix."""
        groups = {name: group for group in self.outliers for name in group.outputs}
        sets: dict[object, list[Output]] = {}
        for output in self.outputs:
            key = groups.get(output.name) or output.fix or output.name
            sets.setdefault(key, []).append(output)
        return list(sets.values())

    @property
    def estimated(self) -> tuple[State | Unknown, ...]:
        return self.states + self.unknowns

    @property
    def reported(self) -> tuple[State | Unknown | Derived, ...]:
        """What an estimate lists."""
        return (*self.estimated, *self.derived)

    @property
    def angles(self) -> set[str]:
        return {x.name for x in self.states if x.wrap} | {v.name for v in self.derived if v.wrap}

    @property
    def signals(self) -> tuple[Input | Output, ...]:
        return self.inputs + self.outputs
