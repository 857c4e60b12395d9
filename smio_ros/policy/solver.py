"""The only door to OSQP. What comes out of it is a proposal, never a bound."""

import math
import signal
import threading

import numpy as np
import osqp
from scipy import sparse

from ..arithmetic.arrays import Array
from ..proof.choices import HasTime

_ROUND = 12  # iterations between looks at whether to go on
_SOLVED = int(osqp.SolverStatus.OSQP_SOLVED)
_INTERRUPTED = int(osqp.SolverStatus.OSQP_SIGINT)
_LARGEST_PROPOSAL = 1e6  # problems are scaled to 1, so anything beyond this is garbage
# For each solve, OSQP swaps in its own handler of Ctrl-C and keeps the old one in a global. Two
# solves at once would leave its handler in place for good.
_ONE_SOLVE = threading.Lock()


class Solver:
    """Minimises cost @ x subject to lower <= matrix @ x <= upper, approximately.

    A fixed step size, which OSQP would otherwise adapt by the clock, makes the results the same
    from run to run.
    """

    def __init__(
        self,
        matrix: sparse.csc_matrix,
        iterations: int,
        floor: float = -math.inf,
        **tuning: float,
    ) -> None:
        """A solve gives up once its cost is below `floor`, a bound that is known anyway."""
        self._rounds, self._floor = math.ceil(iterations / _ROUND), floor
        rows, columns = matrix.shape
        self._problem = osqp.OSQP(algebra="builtin")
        self._problem.setup(
            sparse.csc_matrix((columns, columns)),
            np.zeros(columns),
            matrix,
            -np.ones(rows),
            np.ones(rows),
            verbose=False,
            max_iter=iterations // self._rounds,
            check_termination=0,
            check_dualgap=0,
            eps_rel=0.0,
            adaptive_rho=0,
            rho_is_vec=0,
            scaling=0,
            # OSQP would otherwise blank the very multipliers that prove a contradiction.
            eps_prim_inf=1e-30,
            eps_dual_inf=1e-30,
            **tuning,
        )
        # The wrapper around this object costs more for each call than a whole solve does.
        self._core = self._problem._solver

    def load(self, lower: Array, upper: Array, entries: Array | None = None) -> None:
        """New bounds, and new values for the matrix's entries in the order of its `data`."""
        self._core.update_data_vec(None, lower, upper)
        if entries is not None:
            self._core.update_data_mat(None, None, entries, None)

    def propose(self, costs: Array, points: Array, multipliers: Array, has_time: HasTime) -> None:
        """For each cost, go on from that row of `points` and `multipliers`, in place.

        Whatever is not a moderate number becomes zero, so that no failure spreads.
        """
        try:
            self._iterate(costs, points, multipliers, has_time)
        except (osqp.OSQPException, ValueError, RuntimeError):
            multipliers[:] = 0.0
        for proposal in (points, multipliers):
            if not np.vdot(proposal, proposal) < _LARGEST_PROPOSAL**2:
                proposal[~(np.abs(proposal) < _LARGEST_PROPOSAL)] = 0.0

    def _iterate(self, costs: Array, points: Array, multipliers: Array, has_time: HasTime) -> None:
        core = self._core
        solution, info = core.solution, core.info
        for cost, point, multiplier in zip(costs, points, multipliers, strict=True):
            if not has_time():
                return
            core.update_data_vec(cost, None, None)
            core.warm_start(point, multiplier)
            for _ in range(self._rounds):
                with _ONE_SOLVE:
                    core.solve()
                status = info.status_val
                if status == _INTERRUPTED:
                    signal.raise_signal(signal.SIGINT)  # OSQP swallowed a Ctrl-C
                if status == _SOLVED or info.obj_val < self._floor:
                    break
            point[:] = solution.x
            multiplier[:] = solution.y
