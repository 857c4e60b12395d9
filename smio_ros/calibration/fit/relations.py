"""A model along a track as relations: at each step, each leaves one error, of one noise."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...arithmetic import interval as iv
from ...arithmetic.arrays import Array
from ...arithmetic.expression import Expression, combine, number, variable
from ...arithmetic.interval import Interval
from ...model.types import Model, Noise
from ..arrays import Values, evaluate, wrapped
from ..bounds import Bounds, either_way, profile
from ..track import Track

NUDGE = 1e-7  # of a variable's range, to find a slope
_DRIFT_READINGS = 30  # over which a drift forgets its past
_LARGEST_DRIFT = 10.0  # times the guess
_IN_OUTPUTS = "@"  # a named noise is drawn anew for the outputs


class Variable(NamedTuple):
    """One of a fit's unknown values at each step."""

    name: str
    range: Interval
    initial: Interval
    wrap: bool = False


class Relation(NamedTuple):
    """error = seen - value, where `seen` is a variable or else data."""

    key: str  # of the bound on the error. With no such bound, the relation is exact.
    seen: str | Array
    value: Expression
    holds: Any  # at each step
    profile: Array
    slack: Array
    lag: int = 0  # how many steps earlier the value's variables are taken
    wrap: bool = False
    defines: str = ""  # where the relation does not hold, this variable is only in its range
    renamed: Mapping[str, str] = {}  # names in the value, to variables


class Drift(NamedTuple):
    name: str  # of its variable, and the key of the noise that moves it
    renewal: float  # that noise's spread, as a share of the drift's own


class Linearised(NamedTuple):
    errors: Array
    slopes: dict[tuple[str, int], Array]  # of the errors, by variable and lag


class Relations:
    """With `drifting`, each output's error has a part that changes slowly, as a variable."""

    def __init__(self, model: Model, bounds: Bounds, track: Track, drifting: bool) -> None:
        self.model, self.track = model, track
        self.variables = {
            x.name: Variable(x.name, x.range, x.initial, x.wrap) for x in model.states
        }
        self.variables |= {d.name: Variable(d.name, d.range, d.initial) for d in model.unknowns}
        self.fixed = {"dt": track.dt} | {u.name: track.readings[u.name] for u in model.inputs}
        self._ones, self._zeros = np.ones(len(track)), np.zeros(len(track))
        self._always = np.ones(len(track), bool)
        self.drifts: dict[str, Drift] = {}  # by the key of the output's noise
        self.all = [*self._defining(bounds), *(self._drifting(bounds) if drifting else ())]
        self.all += self._observing()

    def _profile(self, noise: Noise) -> Array:
        return profile(noise, self.track.dt, self.model.step)

    def _defining(self, bounds: Bounds) -> Iterator[Relation]:
        """One for each variable, so that the fit has a single answer."""
        model, track, zeros = self.model, self.track, self._zeros
        for x in model.states:
            key, shape = f"states.{x.name}.noise", self._profile(x.noise)
            if key not in bounds and f"states.{x.name}.burst" in bounds:
                key = f"states.{x.name}.burst"
            yield Relation(key, x.name, x.next, track.linked, shape, zeros, 1, x.wrap, x.name)
        for d in model.unknowns:  # what h adds to the value is the fit's to say
            key, middle = f"unknowns.{d.name}.noise", number(0)
            holds = (track.linked | d.static) & bool(d.lipschitz)
            yield Relation(
                key, d.name, middle, holds, self._profile(d.noise), zeros, defines=d.name
            )
        for u in model.inputs:
            key, slack = f"inputs.{u.name}.noise", track.slack[u.name]
            if slack.any() or (key in bounds and bounds[key].value != iv.ZERO):
                self.variables[u.name] = Variable(u.name, u.range, u.range)
                seen, shape = track.readings[u.name], self._profile(u.noise)
                yield Relation(
                    key, seen, variable(u.name), self._always, shape, slack, defines=u.name
                )
        in_dynamics = set().union(*(x.next.names for x in model.states))
        in_outputs = set().union(*(y.value.names for y in model.outputs))
        for name, span in model.noises.items():
            for own, used in ((name, in_dynamics), (name + _IN_OUTPUTS, in_outputs)):
                if name in used:
                    self.variables[own] = Variable(own, span, span)
                    yield Relation(
                        f"noises.{name}",
                        own,
                        number(0),
                        self._always,
                        self._ones,
                        zeros,
                        defines=own,
                    )

    def _drifting(self, bounds: Bounds) -> Iterator[Relation]:
        for y in self.model.outputs:
            key, read = f"outputs.{y.name}.noise", np.isfinite(self.track.readings[y.name])
            if read.any() and (size := iv.width(bounds[key].value)):
                kept = math.exp(-read.mean() / _DRIFT_READINGS)
                name = f"{key} drift"
                self.drifts[key] = Drift(name, math.sqrt(1 - kept**2))
                span = either_way(_LARGEST_DRIFT * size)
                self.variables[name] = Variable(name, span, span)
                value, ones = combine([(Fraction(kept), variable(name))]), self._ones
                yield Relation(
                    name, name, value, self.track.linked, ones, 0 * ones, 1, defines=name
                )

    def _observing(self) -> Iterator[Relation]:
        track, renamed = self.track, {name: name + _IN_OUTPUTS for name in self.model.noises}
        for y in self.model.outputs:
            seen, key = track.readings[y.name], f"outputs.{y.name}.noise"
            if (holds := np.isfinite(seen)).any():
                shape, slack = self._profile(y.noise), track.slack[y.name]
                drift = [variable(self.drifts[key].name)] if key in self.drifts else []
                value = combine((1, term) for term in (y.value, *drift))
                yield Relation(key, seen, value, holds, shape, slack, 0, y.wrap, renamed=renamed)
        for each in self.model.estimated:
            seen, wrap = track.truth[each.name], self.variables[each.name].wrap
            if (holds := np.isfinite(seen)).any():
                yield Relation(
                    "", seen, variable(each.name), holds, self._ones, self._zeros, 0, wrap
                )

    def linearised(self, relation: Relation, trajectory: Values) -> Linearised:
        known = {**self.fixed, **trajectory}
        sources = {name: relation.renamed.get(name, name) for name in sorted(relation.value.names)}
        at = {
            name: np.roll(known[source], 0 if name == "dt" else relation.lag)
            for name, source in sources.items()
        }
        value, slopes = evaluate(relation.value, at) + self._zeros, {}
        for name, source in sources.items():
            if source in self.variables:
                nudge = self.nudge(source)
                change = evaluate(relation.value, {**at, name: at[name] + nudge}) - value
                slopes[source, relation.lag] = (
                    -(wrapped(change) if relation.wrap else change) / nudge
                )
        seen = relation.seen
        if isinstance(seen, str):
            slopes[seen, 0], seen = self._ones, np.asarray(known[seen])
        return Linearised(wrapped(seen - value) if relation.wrap else seen - value, slopes)

    def nudge(self, name: str) -> float:
        low, high = self.variables[name].range
        return max(NUDGE * min(high - low, 100.0), 1e-11 * max(-low, high), math.ulp(1.0))
