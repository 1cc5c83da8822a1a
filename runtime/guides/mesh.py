"""Nodes along one axis, from a density.

These arrays are short, so a fit's time goes by the count of NumPy's calls. `widths`, `evenly` and `distinct` take a
fraction of the time of NumPy's general functions.
"""

import math
from typing import NamedTuple

import numpy as np

_ZERO = np.zeros(1)


class Density(NamedTuple):
    """Constant between its knots."""

    knots: np.ndarray
    values: np.ndarray

    @property
    def mass(self) -> float:
        return float(self.values.dot(widths(self.knots)))

    def with_mass(self, mass: float) -> "Density":
        return Density(self.knots, self.values * (mass / max(self.mass, 1e-300)))

    def at(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([_ZERO, self.values, _ZERO])[self.knots.searchsorted(x)]

    def share_below(self, x: np.ndarray) -> np.ndarray:
        masses = sums_before(self.values * widths(self.knots))
        return np.interp(x, self.knots, masses / masses[-1])


def middles(knots: np.ndarray) -> np.ndarray:
    return (knots[1:] + knots[:-1]) / 2


def widths(knots: np.ndarray) -> np.ndarray:
    return knots[1:] - knots[:-1]


def spans(nodes: np.ndarray) -> np.ndarray:
    """By node: the mean width of the cells beside it."""
    cells = widths(nodes)
    return middles(np.concatenate([cells[:1], cells, cells[-1:]]))


def sums_before(terms: np.ndarray) -> np.ndarray:
    """From 0 to the whole sum."""
    return np.concatenate([_ZERO, terms.cumsum()])


def evenly(low: float, high: float, cells: int) -> np.ndarray:
    knots = np.arange(cells + 1.0) * ((high - low) / cells) + low
    knots[-1] = high
    return knots


def distinct(parts: list[np.ndarray], low: float, high: float) -> np.ndarray:
    """The two ends, and in order the numbers of all parts that lie between them."""
    knots = np.concatenate([(low, high), *parts])
    knots.sort()
    knots = knots[knots.searchsorted(low) : knots.searchsorted(high, "right")]
    return np.concatenate([knots[:1], knots[1:][knots[1:] > knots[:-1]]])


def added(densities: list[Density], low: float, high: float) -> Density:
    """Their sum between two ends."""
    knots = distinct([each.knots for each in densities], low, high)
    x = middles(knots)
    return Density(knots, sum((each.at(x) for each in densities[1:]), densities[0].at(x)))


def nodes_of(density: Density, growth: float, shortest: float, least: int = 4) -> np.ndarray:
    """About `density.mass` cells, and more where that keeps neighbours within the factor 1 + `growth`."""
    x = density.knots - density.knots[0]
    lengths = np.maximum(1 / np.maximum(density.values, 1 / x[-1]), shortest)
    lengths = np.minimum(np.concatenate([lengths, lengths[-1:]]), np.concatenate([lengths[:1], lengths]))
    grown, gaps = growth * x, widths(x)
    lengths = np.minimum.accumulate(lengths - grown) + grown
    lengths = np.maximum(np.minimum.accumulate((lengths + grown)[::-1])[::-1] - grown, shortest)
    # The length is linear between knots, so the cells there grow geometrically.
    slopes = widths(lengths) / np.maximum(gaps, 1e-300)
    slopes[np.abs(slopes) <= 1e-9] = 1e-9
    counts = sums_before(np.log1p(slopes * gaps / lengths[:-1]) / slopes)
    wanted = evenly(0.0, counts[-1], max(math.ceil(counts[-1]), least))
    piece = counts[1:-1].searchsorted(wanted)
    nodes = density.knots[piece] + lengths[piece] * np.expm1(slopes[piece] * (wanted - counts[piece])) / slopes[piece]
    nodes[0], nodes[-1] = density.knots[0], density.knots[-1]
    return nodes
