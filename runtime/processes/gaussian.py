"""A generator in numbers: the Gaussian process that it drives."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.plan import Entry, NotApplicable
from kactree.runtime.model.instance import Instance

FLAT = 1e-12  # an eigenvalue this far below the largest is rounding


class Gaussian(NamedTuple):
    """L = growth + drift . grad + covariance : hessian / 2, laid out for `Generator` in the templates."""

    growth: float
    drift: np.ndarray
    variances: np.ndarray  # the covariance's diagonal
    rank: int  # columns of `root`; -1 if `root` and `precision` are diagonals
    root: np.ndarray
    precision: np.ndarray
    smooths: np.ndarray  # by axis: whether a step has a density along it, so that it can take a derivative

    @property
    def noises(self) -> int:
        """Random numbers in a step."""
        return len(self.drift) if self.rank < 0 else self.rank

    def steps(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Steps of unit time without the drift, one in each row."""
        normals = random.standard_normal((count, len(self.drift)))
        return normals * self.root if self.rank < 0 else normals[:, : self.rank] @ self.root.T


def operator(
    entries: tuple[Entry, ...], size: int, value: Callable[[Formula, tuple[str, ...]], np.ndarray]
) -> tuple[float, np.ndarray, np.ndarray]:
    """Growth, drift and covariance; the last is a vector if it is diagonal."""
    mixed = any(len(set(axes)) == 2 for axes, _ in entries)
    growth, drift, second = 0.0, np.zeros(size), np.zeros((size, size) if mixed else size)
    for axes, coefficient in entries:
        free = tuple(dict.fromkeys(axis for axis in axes if isinstance(axis, str)))
        found = value(coefficient, free)
        where: Any = tuple(slice(None) if isinstance(axis, str) else axis for axis in axes)
        if not axes:
            growth += float(found)
        elif len(axes) == 1:
            drift[where] += found
        elif not mixed:
            second[where[0]] += found
        elif free and axes[0] == axes[1]:
            second[np.diag_indices(size)] += found
        else:
            second[where] += found
    return growth, drift, second + second.T


def least_variance(covariance: np.ndarray) -> float:
    """The least eigenvalue, or 0 if it is within rounding of that."""
    values = np.linalg.eigvalsh(covariance) if covariance.ndim == 2 else covariance
    least = float(values.min(initial=np.inf))
    return 0.0 if not len(values) or abs(least) <= FLAT * np.abs(values).max() else least


def gaussian(instance: Instance, entries: tuple[Entry, ...], frozen: Mapping[str, Any], size: int) -> Gaussian:
    growth, drift, covariance = operator(entries, size, lambda f, free: instance.constant(f, free, frozen))
    variances = np.diag(covariance).copy() if covariance.ndim == 2 else covariance
    diagonal = covariance.ndim == 1 or np.count_nonzero(covariance) == np.count_nonzero(variances)
    if diagonal and size and (variances > 0).all():
        return Gaussian(growth, drift, variances, -1, np.sqrt(variances), 1 / variances, variances > 0)
    values, vectors = (variances, None) if diagonal else np.linalg.eigh(covariance)
    floor = FLAT * np.abs(values).max(initial=0)
    if (values < -floor).any():
        raise NotApplicable("the equation's own diffusion is negative")
    # The widest directions come first, and so get the best quasi-random coordinates.
    kept = [k for k in np.argsort(-values, kind="stable") if values[k] > floor]
    if not kept:
        return Gaussian(growth, drift, np.zeros(size), 0, np.zeros((size, 0)), np.zeros(1), np.zeros(size, bool))
    if vectors is None and len(kept) > 8:  # a matrix would cost the square of the dimension
        inverse = np.divide(1, values, out=np.zeros(size), where=values > floor)
        return Gaussian(growth, drift, variances, -1, np.sqrt(np.maximum(values, 0)), inverse, values > floor)
    basis = np.equal.outer(np.arange(size), kept).astype(float) if vectors is None else vectors[:, kept]
    root = np.ascontiguousarray(basis * np.sqrt(values[kept]))
    precision = np.ascontiguousarray((basis / values[kept]) @ basis.T)
    return Gaussian(growth, drift, variances, len(kept), root, precision, (basis**2).sum(axis=1) > 1 - 1e-9)


def own_operators(instance: Instance) -> list[tuple[float, np.ndarray, np.ndarray]]:
    """Each unknown's own generator."""
    return instance.keep(
        "own operators",
        lambda: [
            operator(entries, instance.size, lambda formula, free: instance.constant(formula, free, {}))
            for entries in instance.outline.generators
        ],
    )
