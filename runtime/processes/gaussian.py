"""A generator in numbers: the Gaussian process that it drives."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.plan import Entry, NotApplicable
from kactree.runtime.model.instance import Instance

FLAT = 1e-12  # an eigenvalue this far below the largest is rounding
MOST_COLUMNS = 8  # of a diagonal covariance's root: a wider matrix would cost the square of the dimension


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


def _units(covariance: np.ndarray) -> np.ndarray:
    """By axis, what turns a covariance into a correlation. Rank and sign are judged there, free of the user's units."""
    units = np.sqrt(np.abs(np.diag(covariance)))
    return np.where(units > 0, units, 1.0)


def least_variance(covariance: np.ndarray) -> float:
    """The least eigenvalue, or 0 if it is within rounding of that."""
    if covariance.ndim == 1 or not len(covariance):
        return float(covariance.min()) if len(covariance) else 0.0
    units = _units(covariance)
    scaled = np.linalg.eigvalsh(covariance / np.outer(units, units))
    if abs(scaled[0]) <= FLAT * np.abs(scaled).max():
        return 0.0
    least, nearest_zero = np.linalg.eigvalsh(covariance)[0], scaled[0] * units.min() ** 2
    return float(max(least, nearest_zero) if scaled[0] > 0 else min(least, nearest_zero))


def gaussian(instance: Instance, entries: tuple[Entry, ...], frozen: Mapping[str, Any], size: int) -> Gaussian:
    growth, drift, covariance = operator(entries, size, lambda f, free: instance.constant(f, free, frozen))
    variances = np.diag(covariance).copy() if covariance.ndim == 2 else covariance
    diagonal = covariance.ndim == 1 or np.count_nonzero(covariance) == np.count_nonzero(variances)
    if least_variance(variances if diagonal else covariance) < 0:
        raise NotApplicable("the equation's own diffusion is negative")
    diffuses = variances > 0
    if not diffuses.any():
        return Gaussian(growth, drift, np.zeros(size), 0, np.zeros((size, 0)), np.zeros(1), diffuses)
    if diagonal and (diffuses.all() or diffuses.sum() > MOST_COLUMNS):
        inverse = np.divide(1, variances, out=np.zeros(size), where=diffuses)
        return Gaussian(growth, drift, variances, -1, np.sqrt(variances), inverse, diffuses)
    if diagonal:
        units, values = np.sqrt(np.where(diffuses, variances, 1.0)), np.ones(diffuses.sum())
        basis = np.equal.outer(np.arange(size), np.flatnonzero(diffuses)).astype(float)
    else:
        units = _units(covariance)
        values, basis = np.linalg.eigh(covariance / np.outer(units, units))
        # The widest directions come first, and so get the best quasi-random coordinates.
        kept = [k for k in np.argsort(-values, kind="stable") if values[k] > FLAT * values.max()]
        values, basis = values[kept], basis[:, kept]
    root = np.ascontiguousarray(units[:, None] * basis * np.sqrt(values))
    precision = np.ascontiguousarray((basis / values) @ basis.T / np.outer(units, units))
    return Gaussian(growth, drift, variances, len(values), root, precision, (basis**2).sum(axis=1) > 1 - 1e-9)


def own_operators(instance: Instance) -> list[tuple[float, np.ndarray, np.ndarray]]:
    """Each unknown's own generator."""
    return instance.keep(
        "own operators",
        lambda: [
            operator(entries, instance.size, lambda formula, free: instance.constant(formula, free, {}))
            for entries in instance.outline.generators
        ],
    )
