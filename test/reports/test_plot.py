import math

import numpy as np
import pytest

from smio_ros import Observer, Status
from smio_ros.reports.plot import Plot
from smio_ros.reports.plot.recording import MOST_COLUMNS, Recording
from smio_ros.reports.plot.track import pose_of
from support import example, model_of, run, simulated


def states(*names, extra=""):
    entries = ", ".join(f"{name}: {{range: [-99, 99], next: {name}}}" for name in names)
    return model_of(f"period: 1\nstates: {{{entries}}}\n{extra}")


def figure_of(model, steps, tmp_path):
    plot, observer, rows = Plot(tmp_path / "a.png", model), Observer(model), simulated(model, steps)
    for e, row in zip(run(model, rows, observer), rows, strict=True):
        plot.add(e.time, e.statuses, e.lower, e.upper, row.truth, e.best)
    return plot.figure(observer.learned)


def test_a_long_run_keeps_bounded_memory_and_every_extreme():
    recording = Recording(states("a"))
    for step in range(9000):
        recording.add(step, int(step == 777), [-step * (step == 4321)], [1], {})
    series = recording.series()
    assert len(series.lower) <= MOST_COLUMNS
    assert (series.lower.min(), series.width.max(), series.fault.sum()) == (-4321, 4322, 1)


@pytest.mark.parametrize(
    ("names", "found"),
    [
        (("vx", "vy", "X", "Y"), ["X", "Y"]),
        (("north", "east"), ["east", "north"]),
        (("pos_x", "pos_y"), ["pos_x", "pos_y"]),
        (("vx", "vy"), []),
        (("x", "z"), []),
    ],
)
def test_a_track_is_found_by_the_states_names(names, found):
    assert [value.name for value in (pose_of(states(*names)) or {}).values()] == found


@pytest.mark.parametrize("steps", [1, 20])
def test_the_track_has_the_boxes_of_the_pose_that_odometry_names(tmp_path, steps):
    model = states("a", "b", extra="odometry: {pose: {x: 2*b, y: a}}")
    plot = Plot(tmp_path / "a.png", model)
    for k in range(steps):
        plot.add(k, Status.OK, [k, 0], [k + 1, 1], {})
    track = plot.figure({}).axes[0]
    corners = np.array([path.vertices[:4] for path in track.collections[0].get_paths()])
    assert corners.min(axis=1) == pytest.approx(np.array([[0, k] for k in range(steps)]))
    assert corners.max(axis=1) == pytest.approx(np.array([[2, k + 1] for k in range(steps)]))
    plot.save({})
    assert (tmp_path / "a.png").stat().st_size


def test_each_of_many_variables_is_shown_and_shaded_by_its_own_status(tmp_path):
    names = [f"q{n}" for n in range(21)]
    plot = Plot(tmp_path / "a.png", states(*names))
    for k in range(5):
        plot.add(k, [Status.FAULT * (k == 2 and n == "q9") for n in names], [0] * 21, [1] * 21, {})
    *shown, _ = plot.figure({}).axes
    assert [axes.get_ylabel() for axes in shown] == names
    assert [a.get_ylabel() for a in shown if "fault" in a.get_legend_handles_labels()[1]] == ["q9"]


def test_the_best_estimate_is_drawn_on_the_track_and_among_the_bounds(tmp_path):
    model = example("rover")
    best = np.array([e.best for e in run(model, simulated(model, 20))])
    track, _, x, *_, heading = figure_of(model, 20, tmp_path).axes
    assert track.lines[-1].get_xydata() == pytest.approx(best[:, :2])
    assert x.lines[-1].get_ydata() == pytest.approx(best[:, 0])
    assert "best estimate" in [text.get_text() for text in heading.get_legend().get_texts()]


def test_the_legend_covers_no_panel_and_no_envelope_is_drawn_across_a_break(tmp_path):
    figure = figure_of(example("stiction"), 220, tmp_path)
    figure.savefig(tmp_path / "a.png", dpi=figure.dpi)
    *shown, heading = figure.axes
    legend = heading.get_legend()
    assert "break" in [text.get_text() for text in legend.get_texts()]
    assert not any(legend.get_window_extent().overlaps(axes.bbox) for axes in shown)
    pieces = [path.vertices[:, 0] for path in shown[-1].collections[0].get_paths()]
    assert [{math.copysign(1, x) for x in piece} for piece in pieces] == [{-1}, {1}]
