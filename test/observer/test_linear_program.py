import numpy as np
import pytest
from scipy.optimize import linprog

from smio_ros.observer.abstraction.linear_program import LinearProgram, Pattern
from smio_ros.observer.abstraction.solver import always


def problem(seed):
    """Widths from 1e-4 to 1, as one model mixes them."""
    rng = np.random.default_rng(seed)
    scales = 10.0 ** rng.uniform(-4, 0, 6)
    matrix, point = rng.normal(size=(8, 6)) / scales, rng.normal(size=6)
    box = point + scales * rng.uniform(0.5, 1, (2, 6)) * [[-1], [1]]
    limits = matrix @ point + rng.uniform(0.05, 0.5, (2, 8)) * [[-1], [1]]
    columns, rows = np.nonzero(matrix.T)
    program = LinearProgram(Pattern(rows, columns, (8, 6), (1, 1)), np.arange(6), [True] * 6, 1000)
    return program, matrix, box, limits


@pytest.mark.parametrize("seed", range(5))
def test_bounds_hold_the_exact_optimum_and_come_close(seed):
    program, matrix, box, limits = problem(seed)
    found = np.array(program.bounds(matrix.T.ravel(), box, limits, always))
    centre, radius = box.mean(axis=0), np.diff(box, axis=0)[0] / 2
    rows = np.vstack([matrix, -matrix])
    room = np.concatenate([limits[1], -limits[0]]) - rows @ centre
    for index, unit in enumerate(np.eye(6)):
        low, high = (
            s * linprog(s * unit, rows * radius, room, bounds=(-1, 1)).fun for s in (1, -1)
        )
        ours = np.clip((found[index] - centre[index]) / radius[index], -1, 1)
        assert ours[0] <= low + 1e-7 and high - 1e-7 <= ours[1]
        assert ours[1] - ours[0] < 1.05 * (high - low)


def test_rows_that_contradict_only_together_give_a_reversed_bound():
    program, matrix, box, limits = problem(0)
    matrix[1], limits[:, 1] = matrix[0], limits[1, 0] + np.array([0.3, 0.4])
    assert any(low > high for low, high in program.bounds(matrix.T.ravel(), box, limits, always))
