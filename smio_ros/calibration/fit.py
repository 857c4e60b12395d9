"""The bounds of one part that no truth determines, from one log."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..arithmetic.interval import Interval
from ..model.types import Model, Output
from .bounds import Bounds, ByBound, Finding, covers, lipschitz_keys, merged, scaled, shaped
from .causes import PACES, UNIFORM
from .directions import alike
from .evidence import STANDS_OUT, independent, reach, spikes
from .filter_bank import FilterBank
from .from_truth import Residuals
from .likelihood import ANY_FACTOR, CLEAR, Likeliest, Spread, likeliest
from .lipschitz import Samples, unknown_findings
from .outliers import without_outliers
from .sizing import shares
from .steps import StepTable

_SURE = 2.5  # standard deviations
_NEGLIGIBLE = 0.02  # of a guess that stays in any case
_MOST_STEPS, _MOST_READINGS, _MOST_WORK = 6000, 3000, 3e8  # of a stretch


def liveliest(model: Model, steps: StepTable) -> StepTable:
    """A stretch that is short enough to be filtered many times, and in which the most happens."""
    seen = [steps.readings[y.name] for y in model.outputs]
    truth = np.isfinite([steps.truth[v.name] for v in model.estimated]).any(axis=0)
    readings = np.isfinite(seen).sum() + 4 * truth.sum()
    work = (2 * len(model.estimated) + len(model.signals)) ** 4
    length = min(_MOST_STEPS, _MOST_READINGS * len(steps) / (readings or 1), _MOST_WORK / work)
    stretches = np.array_split(np.arange(len(steps)), math.ceil(len(steps) / max(length, 100)))
    signals = [np.ma.masked_invalid(steps.readings[each.name]) for each in model.signals]
    signals = [each / each.std() for each in signals if each.count() and each.std()]
    return steps[max(stretches, key=lambda s: sum(np.ma.filled(v[s].std(), 0) for v in signals))]


def _with_hidden_sensors(spreads: dict[str, Spread]) -> dict[str, Spread]:
    """A sensor's noise may hide under larger ones. If every sensor that shows was guessed too
    small, it is taken to be so too, since an estimate would be wrong by it at once."""
    sensors = {k: s for k, s in spreads.items() if k.startswith("outputs.") and k.endswith("noise")}
    hidden = [key for key, spread in sensors.items() if spread.independent < 1]
    least = min((s.factor * s.is_clear for k, s in sensors.items() if k not in hidden), default=0)
    return spreads | {k: sensors[k]._replace(alone=max(sensors[k].alone, least)) for k in hidden}


class PartFit:
    """Raises LinAlgError if it breaks down."""

    def __init__(
        self, model: Model, bounds: Bounds, steps: StepTable, tick: Callable[[], None]
    ) -> None:
        self._model, self._bounds, self._steps, self._tick = model, bounds, steps, tick
        self._stretch = liveliest(model, steps)
        self._seen = {name for name, truth in steps.truth.items() if np.isfinite(truth).any()}
        # With no truth, a burst looks like a sensor's noise, and to blame the sensor is safe.
        self._limits = {
            key: (
                ANY_FACTOR[0] if bound.lowered else _NEGLIGIBLE,
                1.0
                if bound.pinned or (".burst" in key and bound.owner not in self._seen)
                else ANY_FACTOR[1],
            )
            for key, bound in bounds.items()
        }

    def _bank(self, steps: StepTable, factors: dict[str, float]) -> FilterBank:
        """A rough run first finds a heading to start from, and where an unknown may jump."""
        model, drifting = self._model, any(key.endswith(PACES) for key in factors)
        bank = FilterBank(model, self._bounds, steps, self._tick, drifting)
        jumping = [d for d in model.unknowns if d.lipschitz and d.lipschitz.breaks]
        if jumping or any(iv.width(x.initial) > math.pi for x in model.states if x.wrap):
            bank.start, _ = bank.smoothed(factors, {})
        for unknown in jumping:
            pieces = Samples(model, unknown, {**steps.readings, **bank.start}).pieces
            near = np.convolve(np.diff(pieces, prepend=0) != 0, np.ones(5))[2:-2] > 0
            own, index = bank.causes.variables, model.estimated.index(unknown)
            own[index] = own[index]._replace(
                slack=own[index].slack + iv.width(unknown.range) * near
            )
        return bank

    @cached_property
    def white(self) -> Likeliest:
        """With each noise independent from step to step."""
        return likeliest(self._bank(self._stretch, {}), {}, self._limits)

    def _with_drift(self) -> Likeliest:
        """A sensor that drifts looks like noise in the dynamics, and an estimate would follow it.

        So each drifts as far as its guess allows, and further if the log clearly shows that.
        """
        white, limits, start = self.white, dict(self._limits), self.white.factors
        for key in [key for key in start if key.startswith("outputs.")]:
            start |= {f"{key} {pace}": start[key] / 10 for pace in PACES}
            if STANDS_OUT * start[key] < 1 and not self._bounds[key].lowered:
                limits[f"{key} slow"] = (1 - start[key]) * UNIFORM / _SURE, ANY_FACTOR[1]
        found = likeliest(self._bank(self._stretch, start), start, limits)
        return found if limits != self._limits or found.cost < white.cost - CLEAR else white

    def findings(self, refuted: bool, margin: float) -> tuple[ByBound, dict[str, Array]]:
        """With the outputs' errors. Unless the guesses are `refuted`, only what is plain."""
        model, bounds, steps = self._model, self._bounds, self._steps
        is_free = refuted or any(bound.lowered for bound in bounds.values())
        best = self._with_drift() if is_free else self.white
        values, deviations = self._bank(steps, best.factors).smoothed(best.factors, best.glitches)
        fitted, spreads = Residuals(model, steps, values), _with_hidden_sensors(best.spreads)
        found, errors = self._dynamics(spreads, refuted, margin), fitted.outputs()
        kept = without_outliers(model.outliers, errors)
        for y in (y for y in model.outputs if f"outputs.{y.name}.noise" in spreads):
            if y.name in kept:
                found |= self._sensor(y, spreads, fitted, kept[y.name], deviations, refuted, margin)
        for d in filter(lipschitz_keys, model.unknowns if is_free else ()):
            doubts = {name: _SURE * each for name, each in deviations.items()}
            slopes = unknown_findings(model, d, bounds, fitted.now, steps, margin, doubts)
            found = merged([found, slopes])
        for key in found.keys() & spreads.keys():
            if (rival := spreads[key].rival) in bounds and not bounds[rival].pinned:
                found[key] = found[key]._replace(remark=f"the logs cannot tell it from {rival}")
        return found, errors

    def _scaled(self, key: str, factor: float) -> Interval:
        low, high = guess = self._bounds[key].value
        return (factor * low, factor * high) if low <= 0 <= high else scaled(guess, factor)

    def _dynamics(self, spreads: dict[str, Spread], refuted: bool, margin: float) -> ByBound:
        """Their errors add up, and are seldom all one way. So where a spread is unsure, the low
        end of it will do; but a bound that is lowered stays above the high end."""
        factors, bounds = {}, self._bounds
        for key in (k for k in spreads if k in bounds and not k.startswith("outputs.")):
            _, count, is_clear, rival, factor = spreads[key]
            doubt = math.exp(min(1 / math.sqrt(2 * count), 10))
            factors[key] = min(factor * doubt**_SURE, 1 / margin) * bounds[key].lowered
            if is_clear and (refuted or bounds[key].owner in self._seen):
                factors[key] = factor / min(doubt, 1 if rival else 2)
        for name, (like, _) in alike(self._model).items():
            noise, burst = f"states.{name}.noise", f"states.{name}.burst"
            for key in (k for k in (noise, burst) if k in factors):
                others = {key.replace(f".{name}.", f".{x.name}.") for x in like} & factors.keys()
                most = max(factors[k] * iv.width(bounds[k].value) for k in others)
                factors[key] = most / iv.width(bounds[key].value)
            if burst in factors and factors.get(noise, 0) > 1:  # a random walk needs both
                factors[burst] = max(factors[burst], factors[noise])
        found = {}
        for key, factor in factors.items():
            need = self._scaled(key, factor)
            value = scaled(need, margin)
            if not bounds[key].lowered:
                value = iv.hull(bounds[key].value, value) if factor > 1 else bounds[key].value
            found[key] = Finding(value, need, independent=spreads[key].independent)
        return found

    def _sensor(
        self,
        output: Output,
        spreads: dict[str, Spread],
        fitted: Residuals,
        errors: Array,
        deviations: dict[str, Array],
        refuted: bool,
        margin: float,
    ) -> ByBound:
        """It covers its spread, and its errors less what the fitted values may be off by."""
        bound = self._bounds[key := f"outputs.{output.name}.noise"]
        own = fitted.of(output)._replace(values=errors)
        places, values = shares(own, self._steps.slack[output.name])
        if not len(values):
            return {}
        white, *drifts = (s for name, s in spreads.items() if f"{name} ".startswith(f"{key} "))
        drift = math.hypot(*(each.factor for each in drifts if each.is_clear or bound.lowered))
        crest = np.ptp(values) / 2 / values.std() if values.std() else UNIFORM
        factor = (white.alone * min(crest, UNIFORM) + drift * _SURE) / UNIFORM

        changes = [fitted.change(output, name, each) for name, each in deviations.items()]
        blur = (_SURE + 1) * np.linalg.norm(changes, axis=0)[places] / own.profile[places]
        centre, lone = iv.midpoint(self._scaled(key, white.factor)), spikes(values)
        sure = values - np.clip(values - centre, -blur, blur)
        is_spiked = lone.any() and not covers(bound.value, (sure.min(), sure.max()))
        if not (refuted or is_spiked or bound.lowered or any(s.is_clear for s in (white, *drifts))):
            return {
                key: Finding(bound.value, scaled(bound.value, 0), independent=white.independent)
            }
        need = iv.hull(self._scaled(key, factor), (sure.min(), sure.max()))
        count = independent(values[~lone] - centre)
        far = scaled(shaped(bound, iv.hull(need, reach(sure[~lone], count, centre))), margin)
        value = far if bound.lowered else iv.hull(bound.value, far)
        return {key: Finding(value, shaped(bound, need), independent=count)}
