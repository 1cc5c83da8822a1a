"""The exact law of a process with a linear drift and a constant diffusion."""

from typing import NamedTuple

import numpy as np

from kactree.runtime.ir.path_plan import SCALED
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.gaussian import FLAT


class Transition(NamedTuple):
    """X ends at `matrix` x + `shift`, with this covariance. The matrices are vectors if they are diagonal."""

    matrix: np.ndarray
    shift: np.ndarray
    covariance: np.ndarray

    def mean(self, x: np.ndarray) -> np.ndarray:
        return (x * self.matrix if self.matrix.ndim == 1 else x @ self.matrix.T) + self.shift

    @property
    def variances(self) -> np.ndarray:
        return self.covariance if self.covariance.ndim == 1 else np.diagonal(self.covariance)

    def then(self, other: "Transition") -> "Transition":
        if self.matrix.ndim == 1:
            spread = other.matrix**2 * self.covariance
            return Transition(other.matrix * self.matrix, other.mean(self.shift), spread + other.covariance)
        spread = other.matrix @ self.covariance @ other.matrix.T
        return Transition(other.matrix @ self.matrix, other.mean(self.shift), spread + other.covariance)


def covariance_root(covariance: np.ndarray) -> np.ndarray | None:
    """By principal components of the correlations, the widest first; None if there is a negative variance."""
    variances = np.diagonal(covariance)
    widths = np.sqrt(np.abs(variances))
    scale = np.where(widths > 0, widths, 1.0)
    values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
    if values.min() < -1e-9 * max(values.max(), 1.0):
        return None
    kept = np.flatnonzero(values > FLAT * values.max())[::-1]
    return np.ascontiguousarray(scale[:, None] * vectors[:, kept] * np.sqrt(values[kept]))


def coefficients(problem: PathProblem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """K, b and A of dX = (K X + b) dt + sqrt(A) dW. K and A are vectors if both are diagonal."""
    diffusion, origin = problem.diffusion, np.zeros(problem.size)
    drift = problem.array(diffusion.drift, 1, origin)
    fields = (diffusion.restoring, diffusion.covariance)
    if all(a == b for field in fields for (a, b), _ in field) and diffusion.covariance_form != SCALED:
        diagonals = [tuple(entry._replace(axes=entry.axes[:1]) for entry in field) for field in fields]
        return problem.array(diagonals[0], 1), drift, problem.array(diagonals[1], 1)
    return problem.array(fields[0], 2), drift, problem.array(fields[1], 2)


def transition(restoring: np.ndarray, drift: np.ndarray, covariance: np.ndarray, duration: float) -> Transition:
    """By a Taylor series over a short time, and doubling. Van Loan's block exponential overflows for a stiff drift."""
    diagonal = restoring.ndim == 1
    product = np.multiply if diagonal else np.matmul
    doublings = int(
        max(np.ceil(np.log2(np.abs(restoring).reshape(len(drift), -1).sum(axis=1).max() * duration + 1e-300)) + 2, 0)
    )
    step = duration / 2**doublings
    terms = [np.ones(len(drift)) if diagonal else np.eye(len(drift)), drift * step, covariance * step]
    sums = list(terms)
    for n in range(1, 16 if restoring.any() else 0):
        spread = product(restoring, terms[2])
        terms = [
            product(restoring, terms[0]) * step / n,
            product(restoring, terms[1]) * step / (n + 1),
            (spread + spread.T) * step / (n + 1),
        ]
        sums = [total + term for total, term in zip(sums, terms, strict=True)]
    found = Transition(*sums)
    for _ in range(doublings):
        found = found.then(found)
    return found
