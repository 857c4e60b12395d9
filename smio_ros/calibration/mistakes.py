"""Whether a sign, a factor, an offset or a time shift of one signal explains a log far better."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arithmetic.arrays import Array
from ..arithmetic.operations import wrap
from ..model.types import Input, Model, Output
from .bounds import Bounds
from .evidence import STANDS_OUT, independent
from .filter_bank import FilterBank
from .fit import PartFit, liveliest
from .likelihood import CLEAR
from .outliers import together
from .steps import StepTable

_DEGREE = math.pi / 180
_USUAL = (1, -1, _DEGREE, -_DEGREE, 1e-3)  # factors
_ODD = 1.1  # times the gain, that each further or unusual change must bring
_FAR_BETTER = 2.5  # times smaller errors
_SLIGHT = 0.05  # of a factor or, in radians, of an angle: that much is noise, and no mistake
_MOST_ROUNDS = 6
_FOLLOWED = 6  # corrections, after the first round


class Correction(NamedTuple):
    """A reading of these signals becomes `scale` times itself plus `offset`, `shift` s later."""

    signals: tuple[Input | Output, ...]
    sought: str  # which of the three
    stride: float  # a small change of that
    scale: float = 1.0
    offset: float = 0.0
    shift: float = 0.0

    @property
    def is_angle(self) -> bool:
        return getattr(self.signals[0], "wrap", False)

    @property
    def is_gross(self) -> bool:
        return not 1 / _FAR_BETTER < self.scale < _FAR_BETTER

    @property
    def shrinks(self) -> bool:
        """Whether its scale is on an error too. A sensor is no better for smaller readings."""
        return isinstance(self.signals[0], Output) and not self.is_angle

    def moved(self, strides: float) -> "Correction":
        return self._replace(**{self.sought: getattr(self, self.sought) + strides * self.stride})

    def readings(self, steps: StepTable) -> dict[str, Array]:
        found = {}
        for signal in self.signals:
            values = found[signal.name] = self.scale * steps.readings[signal.name] + self.offset
            if self.sought == "shift":
                read = np.isfinite(values)
                clock, known = np.cumsum(steps.dt)[read], values[read]
                known = np.unwrap(known) if getattr(signal, "wrap", False) else known
                values[read] = np.interp(clock - self.shift, clock, known)
        return found

    def rounded(self) -> "Correction":
        """To a usual factor, and with no offset beside it, where it is that near."""
        scale = next((s for s in _USUAL if abs(self.scale / s - 1) < _SLIGHT), self.scale)
        is_moved = scale == 1 or abs(wrap(self.offset)) > _SLIGHT
        return self._replace(scale=scale, offset=self.offset * is_moved)

    def kinds(self) -> list[str]:
        _, _, _, scale, offset, shift = self.rounded()
        kinds = {
            "the other sign": scale < 0,
            "degrees for radians": abs(scale) == _DEGREE,
            "a factor": abs(scale) not in (1, _DEGREE),
            "an offset": offset,
            "a time shift": shift,
        }
        return [kind for kind, applies in kinds.items() if applies]

    def advice(self) -> str:
        first, names = self.signals[0], " and ".join(each.name for each in self.signals)
        source, key = (
            first.source,
            f"{'in' if isinstance(first, Input) else 'out'}puts.{first.name}",
        )
        _, _, _, scale, offset, shift = self.rounded()
        scale, offset = (
            scale if scale in _USUAL else float(f"{scale:.3g}"),
            offset + scale * source.offset,
        )
        keys = {
            f"scale: {scale * source.scale:.7g}": scale != 1,
            f"offset: {wrap(offset) if self.is_angle else offset:.4g}": offset != source.offset,
            f"time_offset: {source.time_offset / 1e9 + shift:.2g}": shift,
        }
        return (
            f"{' and '.join(self.kinds())} in {names}. Write `{', '.join(filter(keys.get, keys))}` "
            f"in {key}{f' (in a CSV log, move the values by {shift:+.2g} s)' * bool(shift)}"
        )


def _starts(model: Model, steps: StepTable, refuted: bool) -> Iterator[Correction]:
    """While the guesses hold, an offset or a shift is within its bound, and so is noise."""
    counts = {each.name: np.isfinite(steps.readings[each.name]).sum() for each in model.signals}
    signals = {each.name: each for each in model.signals if counts[each.name] > 1}
    for name, signal in signals.items():
        if getattr(signal, "wrap", False):  # a compass may count from north, and clockwise
            in_degrees = np.nanmax(np.abs(steps.readings[name])) > math.tau
            for scale in (_DEGREE, -_DEGREE) if in_degrees else (1, -1)[not refuted :]:
                for offset in (0, math.pi / 2, math.pi)[: 3 if scale == 1 else 2]:
                    yield Correction((signal,), "offset", 1e-3, scale, offset)
            continue
        yield from (Correction((signal,), "scale", s / 1e3, s) for s in (1, -1, _DEGREE, 1e-3))
        for offset in (0.0, -float(np.nanmean(steps.readings[name]))) if refuted else ():
            stride = (np.nanstd(steps.readings[name]) or 1.0) / 1e3
            yield Correction((signal,), "offset", stride, offset=offset)
    for names in dict.fromkeys([*together(model, steps), *((name,) for name in signals)]):
        if refuted and names[0] in signals:
            gap = steps.dt.sum() / counts[names[0]]
            yield Correction(tuple(signals[name] for name in names), "shift", 2 * gap)


class _Proposal(NamedTuple):
    gain: float  # of log-likelihood, with the guesses' spreads scaled to fit each channel
    correction: Correction
    errors: Array  # the surprises that are left, in the guesses' standard deviations
    channels: Array

    @property
    def merit(self) -> float:
        scale = self.correction.rounded().scale
        return float(self.gain / _ODD ** (len(self.correction.kinds()) + (scale not in _USUAL)))


@np.errstate(all="ignore")
def _searched(bank: FilterBank, starts: list[Correction]) -> list[_Proposal]:
    """Those that promise far smaller surprises, best first, by Gauss and Newton."""
    steps, searches = bank.steps, dict(enumerate(starts))
    best: dict[int, _Proposal] = {}
    for _ in range(_MOST_ROUNDS if searches else 0):
        members: list[Mapping[str, Array]] = [{}]
        for each in searches.values():
            here, more, less = (each.moved(n).readings(steps) for n in (0, 1, -1))
            members += [here, {n: here[n] + (more[n] - less[n]) / 200 for n in here}]
        readings = {
            name: np.column_stack([each.get(name, steps.readings[name]) for each in members])
            for name in set().union(*members)
        }
        found = bank.run(np.ones((len(members), len(bank.causes.keys))), readings)
        errors, channels = (found.values / np.sqrt(found.variances)).T, np.unique(found.channels)
        own = (found.channels == channels[:, None]).astype(float)
        before, hopes = own @ errors[0] ** 2 + 1e-12, {}
        for (index, each), at, near in zip(
            searches.items(), errors[1::2], errors[2::2], strict=True
        ):
            slope = 100 * (near - at)
            square, cross, curve = own @ at**2, own @ (at * slope), own @ slope**2
            # No move, then the move that each channel asks for.
            moves = np.append(0.0, np.nan_to_num(-cross / curve, posinf=0, neginf=0))[:, None]
            ratios = before / (np.abs(square + 2 * moves * cross + moves**2 * curve) + 1e-12)
            if each.shrinks:
                scales = each.scale + moves * each.stride * (each.sought == "scale")
                ratios *= np.where(channels == each.signals[0].name, scales, 1) ** 2
            gains = np.nan_to_num(np.log(ratios) @ own.sum(axis=1) / 2, neginf=0)
            gains *= ratios.max(axis=1) > _FAR_BETTER
            proposal = _Proposal(gains[0], each, at, found.channels)
            if proposal.merit > (best[index].merit if index in best else 0):
                best[index] = proposal
            if gains.max() > 1.02 * max(gains[0], 0):
                hopes[index] = gains.max(), each.moved(float(moves[gains.argmax(), 0]))
        followed = sorted(hopes, key=lambda index: -hopes[index][0])[:_FOLLOWED]
        if not (searches := {index: hopes[index][1] for index in followed}):
            break
    return sorted(best.values(), key=lambda proposal: -proposal.merit)


def mistakes(
    model: Model,
    bounds: Bounds,
    steps: StepTable,
    refuted: bool,
    trusted: Collection[str],
    tick: Callable[[], None],
) -> list[Correction]:
    """Of one part: the best correction, and those that do about as well, with inputs' first.

    A search with the guesses proposes it. It must do far better than a slight factor does, since
    with no compass, driving backward explains as much as driving forward.
    """
    steps = liveliest(model, steps)
    starts = [s for s in _starts(model, steps, refuted) if s.signals[0].name not in trusted]
    found = _searched(bank := FilterBank(model, bounds, steps, tick), starts)
    slight = max((p.gain for p in found if not p.correction.kinds()), default=0)
    found = [p for p in found if p.gain > STANDS_OUT * slight]
    found = [p for p in found if refuted or p.correction.is_gross]
    if not found or _only_silences(bank, found[0].correction):
        return []
    gain, best, errors, channels = found[0]
    is_clear = gain * _independent_share(errors, channels) > 2 * CLEAR
    fits = all(np.mean(errors[channels == c] ** 2) < _FAR_BETTER for c in np.unique(channels))
    is_plain = refuted and is_clear and fits and best.is_gross
    if not (is_plain or ((refuted or is_clear) and _stands(best, model, bounds, steps, tick))):
        return []
    near: dict[tuple[Input | Output, ...], Correction] = {}
    for each in (p.correction for p in found if _ODD * p.merit > found[0].merit):
        near.setdefault(each.signals, each)
    return sorted(near.values(), key=lambda each: isinstance(each.signals[0], Output))


@np.errstate(all="ignore")
def _only_silences(bank: FilterBank, correction: Correction) -> bool:
    """A signal that is all noise, as at rest, does best with a factor of 0. That is no mistake."""
    if abs(correction.scale) >= 1:
        return False
    (name, own), *_ = correction.readings(bank.steps).items()
    found = bank.run(np.ones((2, len(bank.causes.keys))), {name: np.column_stack([own, 0 * own])})
    rows = found.channels == np.unique(found.channels)[:, None]
    kept, silent = (rows @ (found.values**2 / found.variances) + 1e-12).T
    return bool(np.log(silent / kept) @ rows.sum(axis=1) / 2 < 2 * CLEAR)


def _independent_share(errors: Array, channels: Array) -> float:
    return sum(independent(errors[channels == each]) for each in np.unique(channels)) / len(errors)


def _stands(
    correction: Correction, model: Model, bounds: Bounds, steps: StepTable, tick: Callable[[], None]
) -> bool:
    """Whether, with all noises fitted afresh, one is far smaller, and the log is far likelier for
    the independent values that it has."""
    mended = replace(steps, readings={**steps.readings, **correction.readings(steps)})
    before, after = (PartFit(model, bounds, each, tick).white for each in (steps, mended))
    name, scale = correction.signals[0].name, abs(correction.scale) if correction.shrinks else 1.0
    values, variances, channels, _ = after.surprises
    share = _independent_share(values[:, 0] / np.sqrt(variances[:, 0]), channels)
    gain = before.cost - after.cost + np.sum(channels == name) * math.log(scale)
    return gain * share > 3 * CLEAR and any(
        spread.factor * (scale if key == f"outputs.{name}.noise" else 1)
        > _FAR_BETTER * after.spreads[key].factor
        for key, spread in before.spreads.items()
        if spread.independent > 1
    )
