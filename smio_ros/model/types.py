"""What a model file says, once it has been checked. docs/model-file.md gives the meanings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ..arithmetic.expression import Expression
from ..arithmetic.interval import Interval
from .settings import Settings

SIMULATION_TIME = "@time"  # the variable behind t, under a name that no model can take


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


@dataclass(frozen=True)
class Input:
    name: str
    range: Interval
    noise: Noise
    timeout: float | None
    unit: str
    source: Source


@dataclass(frozen=True)
class Lipschitz:
    """|h(p) - h(q)| is at most the 2-norm (if `euclidean`) or 1-norm of constants * (p - q)."""

    arguments: tuple[str, ...]
    constants: tuple[float, ...]
    euclidean: bool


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

    @property
    def estimated(self) -> tuple[State | Unknown, ...]:
        return self.states + self.unknowns

    @property
    def signals(self) -> tuple[Input | Output, ...]:
        return self.inputs + self.outputs
