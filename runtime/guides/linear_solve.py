"""The linear system of one Newton step on a mesh."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from kactree.runtime.guides.differences import Differences

ACCURACY = 1e-4  # of a Newton step, which is itself a small correction to a prediction
MOST_ITERATIONS = 60  # in an evolution, before a factorisation is tried
LARGEST_FACTORISED = (np.inf, 1e5, 1.5e4)  # unknowns, in one, two and three coordinates


class Operator(NamedTuple):
    """The identity plus these terms. Arrays end with the node."""

    lines: np.ndarray  # by unknown, axis and neighbour
    mixed: np.ndarray  # by unknown and pair of axes: the coefficient of that derivative
    couplings: np.ndarray  # by unknown and other unknown
    ghosts: sparse.csr_array | None = None


class LinearSolver:
    """Banded in one coordinate. In more, BiCGSTAB after an approximate factorisation into lines, or else SuperLU."""

    def __init__(self, mesh: Differences, unknowns: int) -> None:
        self.mesh, self.unknowns, count = mesh, unknowns, mesh.count
        own = np.vstack([np.arange(count)[None], *mesh.neighbours, *(nodes for nodes, _ in mesh.mixed_stencils)])
        others = np.arange(unknowns * count).reshape(unknowns, count)[: unknowns * (unknowns > 1)]
        self.columns = np.array([np.vstack([own + k * count, others]) for k in range(unknowns)])
        self.banded = mesh.size == 1 and not mesh.periodic[0]
        if self.banded:  # with the unknowns of a node side by side
            self.width, rows = 2 * unknowns, np.arange(unknowns * count).reshape(count, unknowns).T[:, None]
            columns = self.columns % count * unknowns + self.columns // count
            self.band_places = (columns * (3 * self.width + 1) + 2 * self.width + rows - columns).ravel()
        else:
            self.indices = self.columns.transpose(0, 2, 1).ravel().astype(np.int32)
            self.starts = np.arange(0, len(self.indices) + 1, self.columns.shape[1], dtype=np.int32)

    def _entries(self, operator: Operator) -> np.ndarray:
        """As `columns` lays them out."""
        unknowns, count = self.unknowns, self.mesh.count
        mixed = [operator.mixed[:, pair, None] * weights for pair, (_, weights) in enumerate(self.mesh.mixed_stencils)]
        parts = [np.ones((unknowns, 1, count)), operator.lines.reshape(unknowns, -1, count), *mixed]
        return np.concatenate(parts + [operator.couplings] * (unknowns > 1), axis=1)

    def solve(self, operator: Operator, right: np.ndarray, stiff: bool = False) -> np.ndarray:
        """NaN if it fails. `stiff` says that the identity is negligible, so that lines are a poor preconditioner."""
        entries, total = self._entries(operator), right.size
        if not np.isfinite(entries.sum() + right.sum()):
            return np.full_like(right, np.nan)
        if self.banded and operator.ghosts is None:
            band = np.bincount(self.band_places, entries.ravel(), total * (3 * self.width + 1)).reshape(total, -1).T
            *_, found, failed = lapack.dgbsv(self.width, self.width, band, right.T.ravel(), overwrite_ab=True)
            return np.full_like(right, np.nan) if failed else found.reshape(-1, self.unknowns).T
        if self.banded:
            rows = np.broadcast_to(np.arange(total).reshape(self.unknowns, 1, -1), entries.shape)
            matrix = sparse.csr_array((entries.ravel(), (rows.ravel(), self.columns.ravel())), shape=(total, total))
        else:
            matrix = sparse.csr_array(
                (entries.transpose(0, 2, 1).ravel(), self.indices, self.starts), shape=(total, total)
            )
        if operator.ghosts is not None:
            matrix = matrix + operator.ghosts
        factorisable = total <= LARGEST_FACTORISED[self.mesh.size - 1]
        if self.mesh.size > 1 and not (stiff and factorisable and self.mesh.size < 3):
            found, converged = self._iterate(matrix, operator, right.ravel(), stiff)
            if converged or not factorisable:
                return found.reshape(right.shape)
        try:
            return splu(sparse.csc_matrix(matrix)).solve(right.ravel()).reshape(right.shape)
        except RuntimeError:  # it is singular
            return np.full_like(right, np.nan)

    def _iterate(
        self, matrix: sparse.csr_array, operator: Operator, right: np.ndarray, stiff: bool
    ) -> tuple[np.ndarray, bool]:
        if not (scale := np.abs(right).max()):
            return right, True
        diagonal = matrix.diagonal() if stiff else None
        sweeps = [] if stiff else [self._line_solver(operator.lines[:, axis], axis) for axis in range(self.mesh.size)]

        def precondition(residual: np.ndarray) -> np.ndarray:
            for sweep in sweeps:
                residual = sweep(residual)
            return residual if diagonal is None else residual / diagonal

        inverse = LinearOperator(matrix.shape, precondition, dtype=float)
        limit = MOST_ITERATIONS * (20 if stiff else 1)
        found, failed = bicgstab(
            matrix, right / scale, M=inverse, rtol=ACCURACY ** (2 if stiff else 1), atol=0, maxiter=limit
        )
        return found * scale, not failed

    def _line_solver(self, weights: np.ndarray, axis: int) -> Callable[[np.ndarray], np.ndarray]:
        """For the identity plus the terms along one axis, cut down to three diagonals."""
        shape = (self.unknowns, *self.mesh.shape)
        lower, middle, upper = (np.moveaxis(weights[:, s].reshape(shape), 1 + axis, -1).copy() for s in range(3))
        if not self.mesh.periodic[axis]:  # a one-sided row loses its far neighbour to a linear extrapolation
            middle[..., 0], upper[..., 0] = lower[..., 0] - upper[..., 0], middle[..., 0] + 2 * upper[..., 0]
            middle[..., -1], lower[..., -1] = upper[..., -1] - lower[..., -1], middle[..., -1] + 2 * lower[..., -1]
        lower[..., 0] = upper[..., -1] = 0
        factors = lapack.dgttrf(lower.ravel()[1:], 1 + middle.ravel(), upper.ravel()[:-1])[:5]
        order = np.moveaxis(np.arange(middle.size).reshape(shape), 1 + axis, -1).ravel()
        back = np.empty_like(order)
        back[order] = np.arange(len(order))
        return lambda right: lapack.dgttrs(*factors, right[order], overwrite_b=True)[0][back]
