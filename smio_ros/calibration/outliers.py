"""Readings that are wrong by any amount: those that a model allows for, and those it should."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arithmetic.arrays import Array
from ..model.types import Model, OutlierGroup
from .evidence import ENOUGH, STANDS_OUT, spikes
from .steps import StepTable

_FAR = 4.0  # times the size that three errors in four stay within
_MANY = 100  # errors, among which a smaller spike is no chance either
_AMONG = 10  # readings, in a new entry


def _sizes(errors: Array) -> Array:
    """In units of the usual error."""
    if not np.isfinite(errors).any():
        return errors
    sizes = np.abs(errors - np.nanmedian(errors))
    return np.asarray(sizes / (np.nanquantile(sizes, 0.75) or np.nanmean(sizes) or 1.0))


def _windows(values: Array, among: int) -> Array:
    return sliding_window_view(np.pad(values, (0, max(0, among - len(values)))), among)


def without_outliers(
    groups: Iterable[OutlierGroup], errors: Mapping[str, Array]
) -> dict[str, Array]:
    """The outputs' errors, with NaN for the largest that each group lets be wrong."""
    kept = dict(errors)
    for group in groups:
        names = [name for name in group.outputs if name in errors]
        if not (names and group.at_most):
            continue
        sizes = np.fmax.reduce([_sizes(errors[name]) for name in names])
        windows = _windows(sizes[np.isfinite(sizes)], group.among)
        limit = np.partition(windows, -1 - group.at_most)[:, -1 - group.at_most].max()
        kept |= {name: np.where(sizes > limit, math.nan, errors[name]) for name in names}
    return kept


def suggestions(model: Model, errors: Mapping[str, Array], steps: StepTable) -> dict[str, str]:
    """For each output whose bound a few samples set, the entry that would allow for them."""
    found: dict[str, str] = {}
    for group in _groups(model, steps):
        own = {name: errors[name] for name in group.outputs if name in errors}
        counts = {name: _to_allow(group, own, name, steps.slack[name]) for name in own}
        if names := [name for name, count in counts.items() if count > group.at_most]:
            worst = steps.place(int(np.nanargmax(np.abs(own[names[0]]))))
            text = (
                f"A few readings set the bound of {', '.join(names)}, the worst in {worst}. If "
                f"they are glitches, write this and calibrate again:\n  outliers:\n    "
                f"{group.name}: {{outputs: [{', '.join(group.outputs)}], "
                f"at_most: {max(counts.values())}, among: {group.among}}}"
            )
            found |= dict.fromkeys(names, text)
    return found


def _to_allow(group: OutlierGroup, errors: Mapping[str, Array], name: str, stated: Array) -> int:
    """The fewest outliers that bring most of what any number would."""
    counts = range(group.at_most, max(group.at_most + 1, (group.among + 1) // 2))
    kept = [without_outliers([replace(group, at_most=n)], errors)[name] for n in counts]
    if not _has_glitches(kept[0]):
        return group.at_most
    needs = [np.max(np.abs(each), where=np.abs(each) > stated, initial=0) for each in kept]
    usual = _FAR * np.nanquantile(np.abs(kept[0]), 0.75)
    enough = max(STANDS_OUT * needs[-1], min(usual, needs[0] / STANDS_OUT))
    count = next(count for count, need in zip(counts, needs, strict=True) if need <= enough)
    return count if count < counts[-1] else group.at_most  # or else they are not few


def _has_glitches(errors: Array) -> bool:
    known = errors[np.isfinite(errors)]
    is_spiked = len(known) >= _MANY and spikes(known).any()
    return len(known) >= ENOUGH and bool(is_spiked or _sizes(known).max() > _FAR)


def _groups(model: Model, steps: StepTable) -> Iterator[OutlierGroup]:
    """The model's own, then one for each set of outputs that come together."""
    yield from model.outliers
    taken = {name for group in model.outliers for name in group.outputs}
    for names in together(model, steps):
        if free := [y.name for y in model.outputs if y.name in set(names) - taken]:
            yield OutlierGroup("_".join(free[:2]), tuple(free), 0, _AMONG)


def together(model: Model, steps: StepTable) -> list[tuple[str, ...]]:
    """Outputs of one topic that are read at the same steps, as the parts of a fix are."""
    groups: dict[tuple[str | None, bytes], list[str]] = {}
    for y in model.outputs:
        read = np.isfinite(steps.readings[y.name])
        groups.setdefault((y.source.topic, read.tobytes()), []).append(y.name)
    return [tuple(names) for names in groups.values()]
