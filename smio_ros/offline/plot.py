"""A picture of a run: each variable's band, the truth, faults, and each learned envelope."""

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import SmioError
from ..files import written_whole
from ..model.types import Model, State, Unknown
from ..observer.abstraction.solver import Array
from ..observer.faults.estimate import Status
from ..observer.learning.envelope import Envelope
from .summary import nearest_turn

_MOST_COLUMNS = 4000  # beyond this, neighbours are merged, so memory stays bounded
_MOST_VARIABLES = 12
_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_BAND, _TRUTH = "#2f7ed8", "#111111"
_SHADES = {Status.FAULT: "#d62728", Status.RECOVERING: "#f5a623"}


def _literal(text: str) -> str:
    """Matplotlib would read what is between dollar signs as mathematics."""
    return text.replace("$", r"\$")


class Plot:
    def __init__(self, path: Path, model: Model) -> None:
        if path.suffix.lower() not in _FORMATS:
            raise SmioError(f"{path}: --plot: end the name with one of {', '.join(_FORMATS)}.")
        try:
            from matplotlib.figure import Figure
        except ImportError:
            raise SmioError("--plot needs Matplotlib. Run 'pip install matplotlib'.") from None
        self._new_figure = Figure
        self._path = path
        self._model = model
        self._times: list[float] = []
        self._statuses: list[set[int]] = []
        # For each column and variable: lower, upper, truth, and the ends less the truth.
        self._columns: list[Array] = []
        self._stride = 1
        self._count = 0

    def add(
        self,
        time: float,
        status: int,
        lower: Sequence[float] | Array,
        upper: Sequence[float] | Array,
        truth: Mapping[str, float],
    ) -> None:
        true = [truth.get(variable.name, math.nan) for variable in self._model.estimated]
        for index, state in enumerate(self._model.states):
            if state.wrap and state.name in truth:
                true[index] = nearest_turn(true[index], lower[index], upper[index])
        column = np.array([lower, upper, true, np.subtract(lower, true), np.subtract(upper, true)])
        if self._count % self._stride:
            self._columns[-1] = _merged(self._columns[-1], column)
            self._statuses[-1].add(status)
        else:
            if len(self._columns) == _MOST_COLUMNS:
                self._halve()
            self._times.append(time)
            self._statuses.append({status})
            self._columns.append(column)
        self._count += 1

    def _halve(self) -> None:
        self._times = self._times[::2]
        self._statuses = list(map(set.union, self._statuses[::2], self._statuses[1::2]))
        self._columns = list(map(_merged, self._columns[::2], self._columns[1::2]))
        self._stride *= 2

    def save(self, learned: Mapping[str, Envelope]) -> None:
        variables = self._model.estimated
        shown = list(enumerate(variables))
        if len(shown) > _MOST_VARIABLES:  # the unknowns come last, and matter most
            shown = shown[: _MOST_VARIABLES // 2] + shown[-_MOST_VARIABLES // 2 :]
        slices = [(e, a) for e in learned.values() if e.samples for a in range(len(e.arguments))][
            :6
        ]
        rows = len(shown) + (len(slices) + 1) // 2
        figure = self._new_figure(figsize=(12, 0.6 + 2.0 * rows), constrained_layout=True)
        part = f" ({len(shown)} of {len(variables)} variables)" * (len(shown) < len(variables))
        figure.suptitle(_literal(f"{self._model.name}: guaranteed bounds{part}"))
        grid = figure.add_gridspec(rows, 2)
        data = np.array(self._columns).reshape(-1, 5, len(variables))
        for row, (index, variable) in enumerate(shown):
            axes = figure.add_subplot(grid[row, 0]), figure.add_subplot(grid[row, 1])
            self._draw_variable(axes, variable, data[:, :, index].T, legend=row == 0)
        for n, (envelope, axis) in enumerate(slices):
            row = len(shown) + n // 2
            place = grid[row, :] if len(slices) == 1 else grid[row, n % 2]
            self._draw_envelope(figure.add_subplot(place), envelope, axis, data[:, 2])
        picture = io.BytesIO()
        figure.savefig(picture, format=self._path.suffix[1:].lower(), dpi=90)
        with written_whole(self._path) as scratch:
            scratch.write_bytes(picture.getvalue())

    def _label(self, name: str) -> str:
        model = self._model
        unit = next(v.unit for v in (*model.estimated, *model.inputs) if v.name == name)
        return _literal(f"{name} [{unit}]" if unit else name)

    def _draw_variable(
        self, axes: tuple[Any, Any], variable: State | Unknown, series: Array, legend: bool
    ) -> None:
        lower, upper, truth, below, above = series
        time = np.array(self._times) - (self._times[0] if self._times else 0.0)
        whole, close = axes
        whole.fill_between(
            time, lower, upper, color=_BAND, alpha=0.5, lw=0.6, label="must be inside"
        )
        whole.set_ylabel(self._label(variable.name))
        if np.isfinite(truth).any():
            whole.plot(time, truth, color=_TRUTH, lw=0.6, label="truth")
            close.axhline(0, color=_TRUTH, lw=0.6)
            close.set_ylabel("bounds less truth")
        else:
            below, above = np.zeros_like(lower), upper - lower
            close.set_ylabel("width")
        close.fill_between(time, below, above, color=_BAND, alpha=0.5, lw=0)
        # The first steps can be a thousand times wider than the rest.
        if len(time) and (reach := 2 * np.nanpercentile(np.maximum(above, -below), 90)) > 0:
            close.set_ylim(-reach if np.isfinite(truth).any() else 0, reach)
            bottom, top = np.percentile(lower, 2), np.percentile(upper, 98)
            whole.set_ylim(bottom - 0.25 * (top - bottom), top + 0.25 * (top - bottom))
        for status, colour in _SHADES.items():
            when = time[[status in seen for seen in self._statuses]] if len(time) else []
            for each in axes if len(when) else ():
                span = each.get_xaxis_transform()
                strength = 0.8 if status is Status.FAULT else 0.15
                each.vlines(
                    when,
                    0,
                    1,
                    colour,
                    transform=span,
                    lw=0.8,
                    alpha=strength,
                    zorder=0,
                    label=str(status),
                )
        for each in axes:
            each.set_xlabel("time [s]")
        if legend:
            whole.legend(loc="upper left", fontsize="small", ncol=4)

    def _draw_envelope(self, axes: Any, envelope: Envelope, axis: int, truth: Array) -> None:
        """Along one argument. Any others follow the nearest sample, since only there is h known."""
        centres = np.array([sample.arguments for sample in envelope.samples]).mean(axis=2)
        along = centres[:, axis]
        margin = 0.1 * (along.max() - along.min()) or 1.0
        grid = np.linspace(along.min() - margin, along.max() + margin, 300)
        bounds = []
        for value in grid:
            point = centres[np.abs(along - value).argmin()].copy()
            point[axis] = value
            try:
                bounds.append(envelope.bounds(dict(zip(envelope.arguments, point, strict=True))))
            except SmioError:
                bounds.append((math.nan, math.nan))
        label = f"learned envelope ({len(along)} samples)"
        axes.fill_between(grid, *np.array(bounds).T, color="#2ca02c", alpha=0.45, lw=0, label=label)
        names, argument = [v.name for v in self._model.estimated], envelope.arguments[axis]
        unknown = next(each for each in self._model.unknowns if each.name == envelope.name)
        lag = 0 if unknown.static else 1
        if argument in names and (self._stride == 1 or not lag):
            x = truth[: len(truth) - lag, names.index(argument)]
            y = truth[lag:, names.index(envelope.name)]
            if np.isfinite(x + y).any():
                axes.plot(x, y, ".", color=_TRUTH, ms=1, label="truth")
        axes.set(xlabel=self._label(argument), ylabel=self._label(envelope.name))
        axes.set_xlim(grid[0], grid[-1])
        axes.legend(loc="best", fontsize="small")


def _merged(first: Array, second: Array) -> Array:
    merged = first.copy()
    merged[0::3] = np.fmin(first[0::3], second[0::3])
    merged[1::3] = np.fmax(first[1::3], second[1::3])
    return merged
