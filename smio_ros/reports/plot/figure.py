"""Which panels a model's picture has, and where they stand."""

import io
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import SmioError
from ...files import written_whole
from ...model.types import Model
from ...proof.learned.envelope import Envelope
from ...proof.partition import parts_of
from ...proof.system import System
from . import panels
from .panels import Axes
from .recording import Recording
from .track import TopView, pose_of

Panel = Callable[[Axes], None]
Rows = list[list[Panel]]

_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_MOST_IN_FULL = 8  # variables with two panels each; a larger model gets one each, in a grid
_COLUMNS, _MOST_ROWS = 4, 12  # of that grid
_MOST_SLICES = 4  # of each envelope
_ROW_HEIGHT, _TRACK_HEIGHT, _HEADING_HEIGHT = 1.9, 4.5, 0.7  # inches


class Plot(Recording):
    def __init__(self, path: Path, model: Model) -> None:
        if path.suffix.lower() not in _FORMATS:
            raise SmioError(f"{path}: --plot: end the name with one of {', '.join(_FORMATS)}.")
        try:
            from matplotlib.figure import Figure
        except ImportError:
            raise SmioError("--plot needs Matplotlib. Run 'pip install matplotlib'.") from None
        super().__init__(model)
        self._new_figure = Figure
        self._path = path

    def save(self, learned: Mapping[str, Envelope]) -> None:
        picture = io.BytesIO()
        self.figure(learned).savefig(picture, format=self._path.suffix[1:].lower(), dpi=90)
        with written_whole(self._path) as scratch:
            scratch.write_bytes(picture.getvalue())

    def figure(self, learned: Mapping[str, Envelope]) -> Any:
        model, layout = self._model, _Layout(self._model, self, learned)
        in_full = len(model.reported) <= _MOST_IN_FULL
        rows = layout.in_full() if in_full else layout.in_a_grid()
        title = f"{model.name}: guaranteed bounds"
        if len(rows) > _MOST_ROWS and not in_full:
            title += f" (the first {_MOST_ROWS} of {len(rows)} rows)"
            rows = rows[:_MOST_ROWS]
        places = [[(n, n + 1) for n in range(len(row))] for row in rows]
        columns = max(2, *map(len, rows))
        if in_full and len(rows[-1]) == 1:
            places[-1] = [(0, columns)]
        heights = [_ROW_HEIGHT] * len(rows)
        if pose := pose_of(model):
            track = TopView(model, pose, layout.series)
            rows.insert(0, [track.draw_whole, track.draw_end])
            places.insert(0, [(0, (columns + 1) // 2), ((columns + 1) // 2, columns)])
            heights.insert(0, _TRACK_HEIGHT)

        size = 12 if in_full else 15, _HEADING_HEIGHT + sum(heights)
        figure = self._new_figure(figsize=size, constrained_layout=True)
        grid = figure.add_gridspec(1 + len(rows), columns, height_ratios=[0.1, *heights])
        for n, (row, spans) in enumerate(zip(rows, places, strict=True), 1):
            for draw, (first, last) in zip(row, spans, strict=True):
                draw(figure.add_subplot(grid[n, first:last]))
        _draw_heading(figure.add_subplot(grid[0, :]), title)
        return figure


def _draw_heading(axes: Axes, title: str) -> None:
    """One legend for all panels, in a strip of its own where it covers nothing."""
    entries: dict[str, Any] = {}
    for panel in axes.figure.axes:
        for handle, name in zip(*panel.get_legend_handles_labels(), strict=True):
            entries.setdefault(name, handle)
    axes.set_axis_off()
    axes.set_title(panels.literal(title), pad=12)
    style = {"loc": "center", "ncol": len(entries), "frameon": False, "markerscale": 6}
    axes.legend(entries.values(), entries.keys(), **style)


class _Layout:
    def __init__(self, model: Model, recording: Recording, learned: Mapping[str, Envelope]) -> None:
        self._model = model
        self._names = [variable.name for variable in model.reported]
        self._learned = {name: envelope for name, envelope in learned.items() if envelope.samples}
        self._merged = recording.stride > 1
        self._time, self.series = recording.times(), recording.series()

    def in_full(self) -> Rows:
        """A row for each variable, then the envelopes in pairs."""
        every = range(len(self._names))
        rows: Rows = [[partial(self._bounds, i), partial(self._margins, i)] for i in every]
        return rows + _in_rows([each for i in every for each in self._slices(i)], 2)

    def in_a_grid(self) -> Rows:
        """Each independent part starts a row, so an arm's joints stand one above the other."""
        groups = [
            [partial(self._bounds_and_width, index) for index in part.estimated]
            + [each for index in part.estimated for each in self._slices(index)]
            for part in parts_of(System(self._model))
        ]
        derived = range(len(self._model.estimated), len(self._names))
        groups += [[partial(self._bounds_and_width, index) for index in derived]] if derived else []
        if max(map(len, groups)) < 3 or len(groups) > _MOST_ROWS:
            groups = [[panel for group in groups for panel in group]]
        return [row for group in groups for row in _in_rows(group, _COLUMNS)]

    def _bounds(self, index: int, axes: Axes) -> None:
        panels.draw_bounds(axes, self._time, self.series.of(index))
        axes.set_ylabel(panels.label(self._model, self._names[index]))

    def _margins(self, index: int, axes: Axes) -> None:
        panels.draw_margins(axes, self._time, self.series.of(index))

    def _bounds_and_width(self, index: int, axes: Axes) -> None:
        self._bounds(index, axes)
        width = np.median(self.series.width[:, index])
        axes.set_title(f"median width {width:.3g}", loc="right", fontsize="small", pad=2)

    def _slices(self, index: int) -> list[Panel]:
        envelope = self._learned.get(self._names[index])
        count = min(len(envelope.arguments), _MOST_SLICES) if envelope else 0
        return [partial(self._slice, index, axis) for axis in range(count)]

    def _slice(self, index: int, axis: int, axes: Axes) -> None:
        envelope = self._learned[self._names[index]]
        panels.draw_envelope(axes, self._model, envelope, axis)
        lag = 0 if self._model.unknowns[index - len(self._model.states)].static else 1
        if envelope.arguments[axis] in self._names and not (lag and self._merged):
            argument = self.series.of(self._names.index(envelope.arguments[axis]))
            panels.draw_true_values(axes, argument, self.series.of(index), lag)


def _in_rows(row: Sequence[Panel], columns: int) -> Rows:
    return [list(row[first : first + columns]) for first in range(0, len(row), columns)]
