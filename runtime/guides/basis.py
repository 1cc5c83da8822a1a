"""The functions that an additive guide is a sum of, and their derivatives at some points."""

from typing import NamedTuple

import numpy as np

from kactree.runtime.guides import spline

NONE, SHARED, OWN = "none", "shared", "own"  # splines of single coordinates: the same one for all, or one each
FEW = 24  # points, beyond the last inner knot


class Structure(NamedTuple):
    """What a guide has beside a spline of each feature."""

    lines: str = NONE
    quadratic: int = 0  # as in `PackedGuide`
    features: bool = True  # if not, their splines stay 0: where they are not needed, they only make the fit unstable

    def length(self, size: int, features: int, cells: int) -> int:
        splines = features + {NONE: 0, SHARED: 1, OWN: size}[self.lines]
        return splines * (cells + 3) + (0, 2 * size, size * (size + 3) // 2)[self.quadratic]


class Generator(NamedTuple):
    """A linear operator at some points. Arrays end with the point."""

    potential: np.ndarray
    drift: np.ndarray
    covariance: np.ndarray  # a matrix, or its diagonal

    @property
    def variances(self) -> np.ndarray:
        return self.covariance if self.covariance.ndim == 2 else np.einsum("iip->ip", self.covariance)


def _knots(values: np.ndarray, cells: int) -> np.ndarray:
    """Mostly even over the bulk of the values. A long cell at each end keeps the spline tame beyond them."""
    low, high = np.quantile(values, [FEW / len(values), 1 - FEW / len(values)])
    width = (high - low) or 1e-3 * abs(low) or 1.0
    levels = np.linspace(FEW / len(values), 1 - FEW / len(values), cells - 1)
    inner = 0.5 * np.linspace(low, low + width, cells - 1) + 0.5 * np.quantile(values, levels)
    ends = min(values.min(), low) - width / 3, max(values.max(), low + width) + width / 3
    return np.concatenate([[ends[0]] * 4, inner, [ends[1]] * 4])


def _b_splines(axis: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The four that are alive at each z: their numbers, and by order their derivatives. Arrays end with z."""
    cells = int(axis[0])
    nodes, powers = axis[1 : cells + 2], axis[cells + 2 :].reshape(cells, 4, 4)
    cell = np.clip(np.searchsorted(nodes, z) - 1, 0, cells - 1)
    (a, b, c, d), s = np.moveaxis(powers, 0, 2).take(cell, axis=2), z - nodes[cell]
    return cell + np.arange(4)[:, None], np.array(
        [a + s * (b + s * (c + s * d)), b + s * (2 * c + 3 * s * d), 2 * c + 6 * s * d]
    )


class Layout(NamedTuple):
    """`axes` and `starts` are as in `PackedGuide`."""

    structure: Structure
    axes: np.ndarray
    starts: np.ndarray
    length: int

    @classmethod
    def over(cls, structure: Structure, x: np.ndarray, features: np.ndarray, cells: int) -> "Layout":
        """`x` is by axis and point, and `features` by feature and point."""
        lines = {NONE: [], SHARED: [x.ravel()], OWN: list(x)}[structure.lines]
        axes, starts = spline.end_to_end([spline.packed_axis(_knots(z, cells)) for z in [*features, *lines]])
        if structure.lines == SHARED:
            starts = np.vstack([starts[:-2], np.repeat(starts[-2:-1], len(x), axis=0), starts[-1:]])
        return cls(structure, axes, starts, structure.length(len(x), len(features), cells))

    def axis(self, term: int) -> np.ndarray:
        start = self.starts[term, 0]
        return self.axes[start : start + 17 * int(self.axes[start]) + 2]

    def roughness(self) -> np.ndarray:
        """The quadratic form of the splines' squared second differences. It is 0 for a straight line."""
        found = np.zeros((self.length, self.length))
        for term, first in enumerate(self.starts[:-1, 1]):
            axis = self.axis(term)
            knots = np.pad(axis[1 : 2 + int(axis[0])], 2, mode="edge")
            gaps = np.diff(np.convolve(knots, np.ones(3) / 3, "valid"))  # between Greville's points
            differences = np.diff(np.diff(np.eye(len(gaps) + 1), axis=0) * (np.median(gaps) / gaps)[:, None], axis=0)
            own = slice(first, first + len(gaps) + 1)
            found[own, own] = differences.T @ differences
        return found


class Basis:
    """At the points `x`, where `jets` holds the features' jets: by feature, entry and point."""

    def __init__(self, layout: Layout, x: np.ndarray, jets: np.ndarray) -> None:
        self.layout, self.x, self.jets = layout, x, jets
        arguments = [*jets[:, 0], *x][: len(layout.starts) - 1]
        found = [_b_splines(layout.axis(term), z) for term, z in enumerate(arguments)]
        rows = np.arange(x.shape[1]) * layout.length
        self.places = np.array(
            [rows + start + numbers for (numbers, _), start in zip(found, layout.starts[:, 1], strict=False)]
        ).ravel()
        self.values = np.stack([values for _, values in found], axis=1)  # by order, term, B-spline and point
        self.values[:, : len(jets)] *= layout.structure.features
        # The order of `add_quadratic` in the templates. The second factor -1 stands for 1.
        size, quadratic = len(x), layout.structure.quadratic
        pairs = [
            (i, j) for i in range(size * bool(quadratic)) for j in (-1, *range(i, i - 1 if quadratic == 1 else -1, -1))
        ]
        self.first, self.second = np.array(pairs, dtype=int).reshape(-1, 2).T
        self.plain = self.applied(Generator(np.ones(x.shape[1]), 0 * x, 0 * x))

    def applied(self, generator: Generator) -> np.ndarray:
        """The operator on each function: by point and function."""
        (size, count), covariance = self.x.shape, generator.covariance
        gradients, seconds = self.jets[:, 1 : 1 + size], self.jets[:, 1 + size :]
        if covariance.ndim == 3:
            bent = np.einsum("fkp,kp->fp", seconds, covariance.reshape(-1, count))
            spread = np.einsum("fip,ijp,fjp->fp", gradients, covariance, gradients)
        else:
            bent = np.einsum("fip,ip->fp", seconds[:, :: size + 1 if seconds.shape[1] > size else 1], covariance)
            spread = np.einsum("fip,ip->fp", gradients**2, covariance)
        terms = self.values.shape[1]
        slopes = np.vstack([np.einsum("fip,ip->fp", gradients, generator.drift) + bent / 2, generator.drift])[:terms]
        curvatures = np.vstack([spread, generator.variances])[:terms] / 2
        entries = self.values[0] * generator.potential
        entries += self.values[1] * slopes[:, None]
        entries += self.values[2] * curvatures[:, None]
        found = np.bincount(self.places, entries.ravel(), count * self.layout.length).reshape(count, -1)
        if len(self.first):
            i, j = self.first, self.second
            x, drift = np.vstack([self.x, np.ones(count)]), np.vstack([generator.drift, np.zeros(count)])
            shared = covariance[i, j] * (j >= 0)[:, None] if covariance.ndim == 3 else covariance[i] * (i == j)[:, None]
            found[:, -len(i) :] = ((generator.potential * x[i] + drift[i]) * x[j] + drift[j] * x[i] + shared).T
        return found
