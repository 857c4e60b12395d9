"""The panels that show a variable over time, and a learned envelope."""

import math
from typing import Any

import numpy as np

from ...arithmetic.arrays import Array
from ...errors import SmioError
from ...model.types import Model
from ...proof.learned.envelope import Envelope
from .recording import Series

Axes = Any  # Matplotlib is imported only when a plot is asked for
BAND, TRUTH, FAULT, RECOVERING = "#2f7ed8", "#111111", "#d62728", "#f5a623"
BEST = "#e0218a"
_ENVELOPE, _BREAK = "#2ca02c", "#777777"


def literal(text: str) -> str:
    """Matplotlib would read what is between dollar signs as mathematics."""
    return text.replace("$", r"\$")


def label(model: Model, name: str) -> str:
    unit = next(v.unit for v in (*model.reported, *model.inputs) if v.name == name)
    return literal(f"{name} [{unit}]" if unit else name)


def draw_bounds(axes: Axes, time: Array, series: Series) -> None:
    lower, upper = series.lower, series.upper
    axes.fill_between(time, lower, upper, color=BAND, alpha=0.5, lw=0.6, label="must be inside")
    if np.isfinite(series.truth).any():
        axes.plot(time, series.truth, color=TRUTH, lw=0.6, label="truth")
    if np.isfinite(series.best).any():
        axes.plot(time, series.best, color=BEST, lw=0.6, label="best estimate")
    # The first steps, and those of a recovery, can be a thousand times wider than the rest.
    usual = series.width <= 3 * np.percentile(series.width, 75)
    bottom, top = lower[usual].min(), upper[usual].max()
    if top > bottom:
        axes.set_ylim(bottom - 0.15 * (top - bottom), top + 0.15 * (top - bottom))
    _shade(axes, time, series)


def draw_margins(axes: Axes, time: Array, series: Series) -> None:
    """The bounds and the best estimate less the truth, or the width where there is none."""
    has_truth = np.isfinite(series.truth).any()
    below, above = (series.below, series.above) if has_truth else (0 * time, series.width)
    axes.fill_between(time, below, above, color=BAND, alpha=0.5, lw=0)
    axes.set_ylabel("bounds less truth" if has_truth else "width")
    if has_truth:
        axes.axhline(0, color=TRUTH, lw=0.6)
        axes.plot(time, series.best - series.truth, color=BEST, lw=0.4)
    if (reach := 2 * np.nanpercentile(np.maximum(above, -below), 90)) > 0:
        axes.set_ylim(-reach if has_truth else 0, reach)
    _shade(axes, time, series)


def _shade(axes: Axes, time: Array, series: Series) -> None:
    """Each run of steps that are not OK. Its edge keeps a single step visible."""
    for name, flags, colour in (
        ("recovering", series.recovering, RECOVERING),
        ("fault", series.fault, FAULT),
    ):
        if flags.any():
            span = axes.get_xaxis_transform()
            style = {"color": colour, "alpha": 0.5, "lw": 1.0, "zorder": 0, "label": name}
            axes.fill_between(time, 0, 1, flags > 0, transform=span, **style)
    axes.set_xlabel("time [s]")


def draw_envelope(axes: Axes, model: Model, envelope: Envelope, axis: int) -> None:
    """Along one argument. Any others follow the nearest sample, since only there is h known."""
    centres = np.array([sample.arguments for sample in envelope.samples]).mean(axis=2)
    along = centres[:, axis]
    margin = 0.1 * (along.max() - along.min()) or 1.0
    start, end = along.min() - margin, along.max() + margin
    bands = [
        (low + shift, high + shift)
        for low, high in (envelope.lipschitz.breaks[axis] if envelope.lipschitz.breaks else ())
        for shift in (math.tau * np.arange(-3, 4) if envelope.wrapped[axis] else (0,))
        if start <= high + shift and low + shift <= end
    ]
    # Points on each side of each break, and on it, so that no line is drawn across one.
    beside = np.add.outer(np.ravel(bands), np.array([-1e-6, 0, 1e-6]) * (end - start))
    grid = np.union1d(np.linspace(start, end, 300), beside)
    bounds = np.full((2, len(grid)), math.nan)
    for n, value in enumerate(grid):
        point = centres[np.abs(along - value).argmin()].copy()
        point[axis] = value
        try:
            if not any(low <= value <= high for low, high in bands):
                bounds[:, n] = envelope.bounds(dict(zip(envelope.arguments, point, strict=True)))
        except SmioError:
            pass  # the samples contradict each other here
    axes.fill_between(grid, *bounds, color=_ENVELOPE, alpha=0.45, lw=0, label="learned envelope")
    for low, high in bands:
        axes.axvspan(low, high, color=_BREAK, alpha=0.5, lw=1.0, label="break")
    axes.set_xlabel(label(model, envelope.arguments[axis]))
    axes.set_ylabel(label(model, envelope.name))
    axes.set_title(f"{len(along)} samples", loc="right", fontsize="small", pad=2)
    axes.set_xlim(start, end)


def draw_true_values(axes: Axes, argument: Series, unknown: Series, lag: int) -> None:
    """The unknown against its argument `lag` steps before. After a fault, it may be another h."""
    x, y = argument.truth[: len(argument.truth) - lag], unknown.truth[lag:]
    later = np.cumsum(unknown.fault[lag:]) > 0
    for name, chosen, colour in (("truth", ~later, TRUTH), ("truth after a fault", later, FAULT)):
        if np.isfinite(x + y)[chosen].any():
            axes.plot(x[chosen], y[chosen], ".", color=colour, ms=1, label=name)
