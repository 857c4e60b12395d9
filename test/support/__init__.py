"""What several tests share."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from benchmarks.cases import DATA
from smio_ros import Observer, load_model
from smio_ros.model.loader import model_from_text
from smio_ros.reports.summary import Summary
from smio_ros.simulation.plant import Plant

ROOT = Path(__file__).resolve().parents[2]


def recorded(name):
    """Recorded data belongs to others, so it is not in this repository."""
    if not (DATA / name).exists():
        pytest.skip(f"{name} is not in {DATA}; set SMIO_DATA to its folder")
    return DATA / name


def example_text(name, *replacements):
    text = (ROOT / "config" / f"{name}.yaml").read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    return text


def example(name, *replacements):
    if not replacements:
        return load_model(name)
    return model_from_text(example_text(name, *replacements), f"{name}.yaml")


def model_of(text):
    return model_from_text(f"format: 1\n{text}", "robot.yaml")


def simulated(model, steps, seed=0, noise="uniform"):
    return list(itertools.islice(Plant(model, seed, noise), steps))


def run(model, rows, observer=None, **settings):
    observer = observer or Observer(model, **settings)
    return [observer.step(row.time, row.inputs, row.outputs) for row in rows]


def misses(model, estimates, rows):
    """The times at which some true value is outside its interval."""
    summary, truth = Summary(model), {round(row.time, 6): row.truth for row in rows}
    return [e.time for e in estimates if summary.missed(e, truth[round(e.time, 6)])]


def assert_sound(model, estimates, rows):
    assert estimates
    assert misses(model, estimates, rows) == []
    assert [e.time for e in estimates if e.fault] == []
    assert all(np.isfinite([e.lower, e.upper]).all() for e in estimates)


def late_widths(estimates):
    return np.mean([e.upper - e.lower for e in estimates[len(estimates) * 2 // 3 :]], axis=0)


def biased(rows, name, bias, start, end):
    return [
        row._replace(outputs={**row.outputs, name: row.outputs[name] + bias})
        if start <= k < end and name in row.outputs
        else row
        for k, row in enumerate(rows)
    ]
