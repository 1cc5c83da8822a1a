"""Nodes along one axis, from a density."""

from typing import NamedTuple

import numpy as np


class Density(NamedTuple):
    """Constant between its knots."""

    knots: np.ndarray
    values: np.ndarray

    @property
    def mass(self) -> float:
        return float(self.values @ np.diff(self.knots))

    def with_mass(self, mass: float) -> "Density":
        return self._replace(values=self.values * (mass / max(self.mass, 1e-300)))

    def at(self, x: np.ndarray) -> np.ndarray:
        cells = np.searchsorted(self.knots, x) - 1
        return np.where((cells >= 0) & (cells < len(self.values)), self.values.take(cells, mode="clip"), 0)

    def share_below(self, x: np.ndarray) -> np.ndarray:
        masses = np.concatenate([[0], np.cumsum(self.values * np.diff(self.knots))])
        return np.interp(x, self.knots, masses / masses[-1])


def middles(knots: np.ndarray) -> np.ndarray:
    return (knots[1:] + knots[:-1]) / 2


def added(densities: list[Density], low: float, high: float) -> Density:
    """Their sum between two ends."""
    knots = np.unique(np.clip(np.concatenate([[low, high], *(each.knots for each in densities)]), low, high))
    return Density(knots, sum(each.at(middles(knots)) for each in densities))  # type: ignore[arg-type]


def nodes_of(density: Density, growth: float, shortest: float, least: int = 4) -> np.ndarray:
    """About `density.mass` cells, and more where that keeps neighbours within the factor 1 + `growth`."""
    x = density.knots - density.knots[0]
    lengths = np.maximum(1 / np.maximum(density.values, 1 / x[-1]), shortest)
    lengths = np.minimum(np.append(lengths, np.inf), np.insert(lengths, 0, np.inf))
    lengths = np.minimum.accumulate(lengths - growth * x) + growth * x
    lengths = np.maximum(np.minimum.accumulate((lengths + growth * x)[::-1])[::-1] - growth * x, shortest)
    # The length is linear between knots, so the cells there grow geometrically.
    slopes = np.diff(lengths) / np.maximum(np.diff(x), 1e-300)
    slopes = np.where(np.abs(slopes) > 1e-9, slopes, 1e-9)
    counts = np.concatenate([[0], np.cumsum(np.log1p(slopes * np.diff(x) / lengths[:-1]) / slopes)])
    wanted = np.linspace(0, counts[-1], max(int(np.ceil(counts[-1])), least) + 1)
    piece = np.clip(np.searchsorted(counts, wanted) - 1, 0, len(slopes) - 1)
    nodes = density.knots[piece] + lengths[piece] * np.expm1(slopes[piece] * (wanted - counts[piece])) / slopes[piece]
    nodes[[0, -1]] = density.knots[[0, -1]]
    return nodes
