"""py-pde's finite differences on the wave, and kactree asked for the error that they reach."""

import numpy as np
from numpy.typing import ArrayLike
from speed_overhead import CURVE
from speed_problems import CASES
from speed_timing import SEEDS, duration, median_seconds, scientific, solves, table, timed

CELLS = (64, 256)
EDGE = 8.0  # nearer, the boundary would show in the error on the curve
COURANT = 1 / 3  # the time step over the squared cell: for u_xx/2, the errors in time and space then cancel
CURVE_SEEDS = 3
PATIENCE = 3.0  # seconds that one of kactree's solves may take
WAVE = CASES["wave"]
HORIZON = WAVE.problem["T"]


def grids() -> str:
    return table(
        ["cells", "error", "py-pde with JIT", "py-pde without", "kactree, one point", f"kactree, {len(CURVE)} points"],
        map(_row, CELLS),
    )


def _row(cells: int) -> list[str]:
    error, first, again = _finite_differences(cells)
    ours = _kactree_time(WAVE.x, SEEDS, error), _kactree_time(CURVE, CURVE_SEEDS, error)
    return [str(cells), scientific(error), duration(first), duration(again), *ours]


def _kactree_time(x: ArrayLike, seeds: int, tol: float) -> str:
    runs = solves(WAVE.solver(), x, seeds, tol=tol, max_seconds=PATIENCE)
    converged = all(np.all(run.result.status == "converged") for run in runs)
    return duration(median_seconds(runs)) if converged else f"over {duration(PATIENCE)}"


def _wave(elapsed: float, x: np.ndarray) -> np.ndarray:
    return -0.5 - np.tanh(0.75 * elapsed - x / 2) / 2


def _finite_differences(cells: int) -> tuple[float, float, float]:
    """The largest error in the cells under the curve, and the seconds with and without compiling."""
    import pde  # late: the other benchmarks' child processes must not hold Numba

    grid = pde.CartesianGrid([(-EDGE, EDGE)], cells)
    x = grid.axes_coords[0]
    start = pde.ScalarField(grid, _wave(0, x))
    equation = pde.PDE({"u": "laplace(u)/2 + u - u**3"}, bc={"derivative": 0})
    step = HORIZON / np.ceil(HORIZON / (COURANT * grid.discretization[0] ** 2))
    making, stepper = timed(pde.EulerSolver(equation, backend="numba", adaptive=False).make_stepper, start, step)
    states = [start.copy() for _ in range(1 + SEEDS)]
    first, *later = (timed(stepper, state, 0.0, HORIZON) for state in states)
    error = np.abs(states[-1].data - _wave(HORIZON, x))[np.abs(x) <= CURVE[-1]].max()
    return float(error), making + first.seconds, median_seconds(later)
