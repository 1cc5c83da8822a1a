"""Three-point differences on a tensor mesh. At an end the slope is one-sided and the curvature 0."""

import math
from typing import NamedTuple

import numpy as np


class Stencil(NamedTuple):
    """Along one axis."""

    neighbours: np.ndarray  # by neighbour and node
    weights: np.ndarray  # by order of the derivative, neighbour and node
    lengths: np.ndarray  # by node: of the longer cell beside it


def lagrange_weights(gaps: np.ndarray) -> np.ndarray:
    """Of the parabola through three points at these distances: by order of its derivative, point, and case."""
    first, second = gaps[[2, 0, 1]], gaps[[1, 2, 0]]
    return np.array([first * second, -first - second, np.full_like(gaps, 2)]) / ((gaps - first) * (gaps - second))


def _stencil(nodes: np.ndarray, periodic: bool) -> Stencil:
    count, steps = len(nodes) - periodic, np.arange(-1, 2)[:, None]
    own = np.arange(count)
    neighbours = (own if periodic else own.clip(1, count - 2)) + steps
    gaps = nodes[neighbours % count] + neighbours // count * (nodes[-1] - nodes[0]) - nodes[own]
    weights = lagrange_weights(gaps)
    if not periodic:
        weights[2, :, 0] = weights[2, :, -1] = 0
    return Stencil(neighbours % count, weights, np.maximum(gaps[1] - gaps[0], gaps[2] - gaps[1]))


def points_of(axes: list[np.ndarray]) -> np.ndarray:
    """Of their tensor mesh, by axis and node."""
    points = np.empty((len(axes), *map(len, axes)), dtype=axes[0].dtype)
    for axis, x in enumerate(axes):
        points[axis] = x.reshape(-1, *[1] * (len(axes) - 1 - axis))
    return points.reshape(len(axes), -1)


class Differences:
    """Nodes are numbered as NumPy lays them out. A periodic axis leaves out its last node.

    templates/grid/grid_stencils.pxi applies the stencils."""

    def __init__(self, nodes: list[np.ndarray], periodic: list[bool]) -> None:
        self.nodes, self.periodic, self.size = nodes, periodic, len(nodes)
        self.stencils = [_stencil(x, wraps) for x, wraps in zip(nodes, periodic, strict=True)]
        self.shape = tuple(len(x) - wraps for x, wraps in zip(nodes, periodic, strict=True))
        self.count = math.prod(self.shape)
        self.indices = points_of([np.arange(count) for count in self.shape])
        self.points = points_of([x[:count] for x, count in zip(nodes, self.shape, strict=True)])

    def interpolation(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes around each column of `x`, and their weights in a quadratic interpolant: by neighbour and point."""
        nodes, weights = np.zeros((1, x.shape[1]), dtype=int), np.ones((1, x.shape[1]))
        for axis, count, along in zip(self.nodes, self.shape, x, strict=True):
            nearest = np.searchsorted((axis[1:] + axis[:-1]) / 2, along)
            around = np.clip(nearest, 1, len(axis) - 2) + np.arange(-1, 2)[:, None]
            nodes = (nodes[:, None] * count + around % count).reshape(-1, x.shape[1])
            weights = (weights[:, None] * lagrange_weights(axis[around] - along)[0]).reshape(-1, x.shape[1])
        return nodes, weights
