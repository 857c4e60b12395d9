"""A step of the true plant's differential equations, by SciPy and not by the observer's means."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.integrate import LSODA

from ..arithmetic.arrays import Array

_MOST_CALLS = 5000  # beyond this, it is chattering at a jump in a rate
_CHATTERING_STEPS = 2000


def integrated(rates: Callable[[Array], list[float]], start: Array, seconds: float) -> Array:
    solver = LSODA(lambda _, x: rates(x), 0.0, start, seconds, rtol=1e-12, atol=1e-13)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # where it gives up, the small steps below go on
        while solver.status == "running" and solver.nfev < _MOST_CALLS:
            solver.step()
    state, left = np.array(solver.y), seconds - solver.t
    for _ in range(_CHATTERING_STEPS if left > 0 else 0):
        state += np.multiply(rates(state), left / _CHATTERING_STEPS)
    return state
