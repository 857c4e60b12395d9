"""Draws the README's picture of a simulated outdoor robot: python docs/track.py"""

import itertools
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from smio_ros import Observer, load_model
from smio_ros.reports.plot.panels import BAND, BEST, TRUTH
from smio_ros.reports.plot.recording import Recording
from smio_ros.reports.plot.track import SWEPT, TopView, pose_of
from smio_ros.simulation.plant import Plant

FIX = {"marker": "x", "ls": "", "ms": 5, "color": "#555555"}

model = load_model("outdoor")
observer, recording, fixes = Observer(model), Recording(model), []
for time, inputs, outputs, truth in itertools.islice(Plant(model), 2300):
    estimate = observer.step(time, inputs, outputs)
    recording.add(time, estimate.statuses, estimate.lower, estimate.upper, truth, estimate.best)
    fixes += [[*outputs.values()]] if outputs else []

figure = Figure(figsize=(9, 3.2), constrained_layout=True)
whole, end = figure.subplots(1, 2, gridspec_kw={"width_ratios": (5, 3)})
track = TopView(model, pose_of(model) or {}, recording.series())
track.draw_whole(whole)
track.draw_end(end)
end.add_artist(Line2D(*zip(*fixes, strict=True), **FIX))
whole.set_title("Wheel speed, a biased gyro, 1 Hz fixes, no compass", loc="left", fontsize="medium")
end.set_title("The last few seconds", loc="left", fontsize="medium")
keys = [
    Patch(facecolor=SWEPT, edgecolor=BAND, label="must be inside"),
    end.patches[0],
    Line2D([], [], color=TRUTH, lw=0.8, label="truth"),
    Line2D([], [], color=BEST, lw=0.8, label="best estimate"),
    Line2D([], [], label="fixes", **FIX),
]
whole.legend(handles=keys, loc="best", fontsize="small", frameon=False)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
