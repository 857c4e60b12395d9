"""Writing small logs, and calibrating on them, for tests that have the `smio` fixture."""

import re
from pathlib import Path

import numpy as np

from smio_ros import load_model
from smio_ros.calibration.bounds import find_bounds
from support import example_text, recorded

STILL = "period: 1\nstates:\n  x:\n    range: [-9, 9]\n    next: x\n    noise: 0.5  # a guess\n"
TIME, RANDOM = np.arange(400), np.random.default_rng(1).uniform(-1, 1, (4, 400))


def scaled_example(name, factors):
    """With each noise bound and Lipschitz constant off by the next factor."""
    pattern, factors = r"(noise: |lipschitz: \{\w+: )([0-9.e-]+)", iter(factors)
    return re.sub(pattern, lambda m: f"{m[1]}{float(m[2]) * next(factors):g}", example_text(name))


def write_columns(path="log.csv", **columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, delimiter=",", header=",".join(columns), comments="")
    Path(path).write_text(Path(path).read_text().replace("nan", ""))


def read_columns(path, truth=True):
    table = np.genfromtxt(path, delimiter=",", names=True)
    return {name: table[name] for name in table.dtype.names if truth or "true_" not in name}


def write_log(smio, model, steps, truth=True, **changes):
    """A simulated one. Each of `changes` is a function of its column."""
    smio(f"simulate {model} --steps {steps} -o log.csv")
    columns = read_columns("log.csv", truth)
    write_columns(**columns | {name: change(columns[name]) for name, change in changes.items()})


def write_half(path, name, half, truth=True):
    """Of a real log."""
    whole = name != "highway"
    columns = read_columns(recorded(f"{name}{f'_{half}' * (not whole)}.csv"), truth)
    middle = len(columns["time"]) // 2
    rows = slice(middle) if half == "first" else slice(middle, None)
    write_columns(path, **{n: v[rows] if whole else v for n, v in columns.items()})


def calibrated(smio, text, flags="", logs="log.csv"):
    """What was printed, and the upper end of each new bound."""
    Path("guess.yaml").write_text(text if "format: 1" in text else f"format: 1\n{text}")
    printed = smio(f"calibrate guess.yaml {logs} -o new.yaml -q {flags}")
    bounds = find_bounds(load_model("new.yaml"))
    return printed, {key.partition(".")[2]: bound.value[1] for key, bound in bounds.items()}
