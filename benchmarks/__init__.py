"""Run each from the checkout, as in `.venv/bin/python -m benchmarks.speed`."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

Measure = tuple[str, float, str]  # what, the result, and the figures behind it
