"""A planar robot's track from above, with the boxes that it must have been in."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arithmetic.arrays import Array
from ...arithmetic.expression import Expression, variable
from ...arithmetic.function import Function
from ...model.types import Model
from .panels import BAND, BEST, FAULT, RECOVERING, TRUTH, Axes, label
from .recording import Series

Steps = NDArray[Any]  # a mask, or indices

_USUAL_NAMES = (
    ("x", "y"),
    ("east", "north"),
    ("px", "py"),
    *((f"{word}_x", f"{word}_y") for word in ("p", "pos", "position")),
    *((f"x_{word}", f"y_{word}") for word in ("pos", "position")),
)
_MOST_BOXES = 70  # that are outlined in a panel
_CLOSE_UP = 8  # box widths that a close-up reaches back
SWEPT, _HEADING = "#cfe2f6", "#0b3d75"


def pose_of(model: Model) -> Mapping[str, Expression] | None:
    """x, y and perhaps yaw: as `odometry` has them, or else the states that are named so."""
    if model.odometry and {"x", "y"} <= model.odometry.pose.keys():
        return model.odometry.pose
    states = {state.name.lower(): state for state in model.states}
    for first, second in _USUAL_NAMES:
        if first in states and second in states and states[first].unit == states[second].unit:
            pose = {"x": variable(states[first].name), "y": variable(states[second].name)}
            if "yaw" in states and states["yaw"].wrap:  # a "heading" may count from the north
                pose["yaw"] = variable(states["yaw"].name)
            return pose
    return None


class TopView:
    def __init__(self, model: Model, pose: Mapping[str, Expression], series: Series) -> None:
        positions = {v.name: index for index, v in enumerate((*model.reported, *model.inputs))}
        inputs = [signal.range for signal in model.inputs]

        def enclosed(axis: str, lower: Array, upper: Array) -> Array:
            function = Function(pose[axis], positions)
            ends = zip(lower.tolist(), upper.tolist(), strict=True)
            return np.array(
                [function.enclose([*zip(*pair, strict=True), *inputs]) for pair in ends]
            )

        # By step, axis and end.
        boxes = np.stack([enclosed(a, series.first_lower, series.first_upper) for a in "xy"], 1)
        self._boxes: Array = np.clip(boxes, -1e15, 1e15)
        self._centres = self._boxes.mean(axis=2)
        self._sizes = np.diff(self._boxes).max(axis=(1, 2))
        self._headings = None
        if "yaw" in pose:
            self._headings = enclosed("yaw", series.first_lower, series.first_upper)

        names = pose["x"].names | pose["y"].names
        used = [n for n, each in enumerate(model.reported) if each.name in names]
        self._known = np.isfinite(series.truth[:, used]).all(axis=1) & (len(used) == len(names))
        self._has_best = np.isfinite(series.best[:, used]).all(axis=1) & (len(used) == len(names))
        self._truth, self._best = (
            np.stack([enclosed(a, points, points)[:, 0] for a in "xy"], 1)
            for points in map(np.nan_to_num, (series.truth, series.best))
        )
        self._faulty = series.fault[:, used].any(axis=1)
        self._recovering = series.recovering[:, used].any(axis=1)
        # A box from a start or a recovery can be as large as the ranges, and would hide the rest.
        self._usual = self._sizes <= 4 * np.percentile(self._sizes, 75)
        self._labels = [label(model, pose[a].name) if pose[a].name else a for a in "xy"]

    def draw_whole(self, axes: Axes) -> None:
        self._draw(axes, np.full(len(self._boxes), True), "track")

    def draw_end(self, axes: Axes) -> None:
        """The last stretch, near enough that the boxes can be seen."""
        last = np.flatnonzero(self._usual)[-1]
        reach = _CLOSE_UP * np.median(self._sizes[self._usual][-200:])
        far = np.abs(self._centres[:last] - self._centres[last]).max(axis=1) > reach
        before = np.flatnonzero(far).max(initial=last * 7 // 8 - 1)
        self._draw(axes, np.arange(len(self._boxes)) > before, "its end")

    def _draw(self, axes: Axes, stretch: Steps, title: str) -> None:
        from matplotlib.collections import PolyCollection

        def outline(steps: Steps, **style: object) -> None:
            x, y = self._boxes[steps, 0], self._boxes[steps, 1]
            corners = np.stack([x[:, [0, 1, 1, 0]], y[:, [0, 0, 1, 1]]], axis=2)
            axes.add_collection(PolyCollection(list(corners), **style), autolim=False)

        shown = stretch & self._usual
        outline(shown, facecolor=SWEPT, edgecolor=SWEPT, lw=0.5)
        spaced = self._spaced(np.flatnonzero(shown))
        outline(spaced, facecolor="none", edgecolor=BAND, lw=0.9)
        for flags, colour in ((self._recovering, RECOVERING), (self._faulty, FAULT)):
            outline(stretch & flags, facecolor="none", edgecolor=colour, lw=0.9)
        self._draw_headings(axes, spaced)
        if (known := stretch & self._known).any():
            axes.plot(*self._truth[known].T, color=TRUTH, lw=0.8)
        if (known := shown & self._has_best).any():
            axes.plot(*self._best[known].T, color=BEST, lw=0.8)
        axes.update_datalim([self._boxes[shown, :, 0].min(0), self._boxes[shown, :, 1].max(0)])
        axes.autoscale_view()
        axes.set_aspect("equal", adjustable="datalim")
        axes.set(xlabel=self._labels[0], ylabel=self._labels[1])
        axes.set_title(title, loc="left", fontsize="medium")
        if share := 1 - shown.sum() / stretch.sum():
            note = f"the widest {max(share, 0.01):.0%} of the boxes are not filled"
            axes.set_title(note, loc="right", fontsize="small")

    def _spaced(self, steps: Steps) -> Steps:
        """Steps whose boxes are a little apart, counted back from the last."""
        centres, sizes = self._centres[steps], self._sizes[steps]
        length = np.abs(np.diff(centres[:: len(steps) // 200 + 1], axis=0)).max(axis=1).sum()
        kept = [len(steps) - 1]
        for n in range(len(steps) - 2, -1, -1):
            apart = max(0.65 * (sizes[n] + sizes[kept[-1]]), length / _MOST_BOXES)
            if np.abs(centres[n] - centres[kept[-1]]).max() > apart:
                kept.append(n)
        return steps[kept]

    def _draw_headings(self, axes: Axes, steps: Steps) -> None:
        """A fan of the possible headings, in each box that has less than all of them."""
        if self._headings is not None:
            for step in steps[np.diff(self._headings[steps]).ravel() < 1.9 * math.pi]:
                turn = np.linspace(self._headings[step, 0], self._headings[step, 1], 16)
                arc = 0.45 * self._sizes[step] * np.array([np.cos(turn), np.sin(turn)]).T
                fan = self._centres[step] + np.vstack([[0, 0], arc])
                axes.fill(*fan.T, color=_HEADING, alpha=0.6, lw=0.8, label="possible headings")
