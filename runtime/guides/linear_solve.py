"""The linear system of one Newton step on a mesh."""

from collections.abc import Callable
from typing import Any

import numpy as np

ACCURACY = 1e-3  # of a Newton step, which is itself a small correction to a prediction
STIFF_ACCURACY = 1e-8  # of a step that may be the whole solution
MOST_ITERATIONS = 60  # before a full factorisation is tried
MOST_STIFF_ITERATIONS = 1200
NARROW_BAND = 8  # nodes on either side of the diagonal
LARGEST_FACTORISED = (np.inf, 1e5, 1.5e4)  # unknowns, in one, two and three coordinates


def solve_linear(matrix: Any, size: int, unknowns: int, stiff: bool, tick: Callable[[], float]) -> None:
    """Fill the solution of a `Matrix` of templates/grid/grid_matrix.pxi. It is not finite if there is none.

    A narrow band is eliminated. Any other matrix goes to BiCGSTAB, and if that fails, to SuperLU."""
    accuracy, most = (STIFF_ACCURACY, MOST_STIFF_ITERATIONS) if stiff else (ACCURACY, MOST_ITERATIONS)
    if size == 1 and matrix.width <= NARROW_BAND * unknowns:
        matrix.eliminate()
    elif matrix.iterate(accuracy, most, tick) < 0:
        if not np.isfinite(matrix.entry_array.sum() + matrix.right_array.sum()):
            matrix.solution_array[:] = np.nan
        elif matrix.rows <= LARGEST_FACTORISED[size - 1]:
            matrix.solution_array[:] = _by_superlu(matrix)


def _by_superlu(matrix: Any) -> np.ndarray | float:
    from scipy.sparse import csr_matrix
    from scipy.sparse.linalg import splu

    entries = matrix.entry_array
    by_rows = csr_matrix((entries, matrix.column_array[: len(entries)], matrix.start_array), (matrix.rows,) * 2)
    try:
        return splu(by_rows.tocsc()).solve(matrix.right_array)
    except RuntimeError:  # it is singular
        return np.nan
