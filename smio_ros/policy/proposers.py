"""Multipliers for the horizon's linear program: from the compiled kernel, or else from OSQP."""

import os
from importlib import import_module
from types import ModuleType

import numpy as np

from ..arithmetic.arrays import Array, Columns
from ..proof.choices import HasTime, Multipliers
from .osqp_proposer import OsqpProposer

_WIDEST_FOR_KERNEL = 48  # it factorises for each bound, at a cost that grows with width squared


def _kernel() -> ModuleType | None:
    try:
        refused = os.environ.get("SMIO_SOLVER", "").lower() == "osqp"
        return None if refused else import_module("._kernel", __package__)
    except ImportError:
        return None


def solver_name() -> str:
    """What proposes the horizon's multipliers on this machine."""
    return "kernel" if _kernel() else "osqp"


def proposer_for(width: int, iterations: int) -> Multipliers:
    kernel = _kernel()
    if kernel and width <= _WIDEST_FOR_KERNEL:
        return KernelProposer(kernel, iterations)
    return OsqpProposer(iterations)


class KernelProposer:
    def __init__(self, kernel: ModuleType, iterations: int) -> None:
        self._solve = kernel.propose
        self._iterations = iterations

    def propose(
        self, table: Array, box: Array, wanted: Columns, names: list[int], has_time: HasTime
    ) -> Array:
        multipliers = np.empty((*table.shape[:2], 2 * len(wanted)))
        self._solve(
            (*table.shape[:2], box.shape[1]), table, box, wanted, self._iterations, multipliers
        )
        return multipliers
