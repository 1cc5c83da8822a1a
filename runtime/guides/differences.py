"""Three-point differences on a tensor mesh. At an end the slope is one-sided and the curvature 0."""

from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np


class Stencil(NamedTuple):
    """Along one axis."""

    neighbours: np.ndarray  # by neighbour and node
    weights: np.ndarray  # by order of the derivative, neighbour and node
    lengths: np.ndarray  # by node: of the longer cell beside it


def lagrange_weights(gaps: np.ndarray) -> np.ndarray:
    """Of the parabola through three points at these distances: by order of its derivative, point, and case."""
    first, second = np.roll(gaps, 1, axis=0), np.roll(gaps, 2, axis=0)
    return np.array([first * second, -first - second, np.full_like(gaps, 2)]) / ((gaps - first) * (gaps - second))


def _stencil(nodes: np.ndarray, periodic: bool) -> Stencil:
    count, steps = len(nodes) - periodic, np.arange(-1, 2)[:, None]
    own = np.arange(count)
    neighbours = (own if periodic else np.clip(own, 1, count - 2)) + steps
    gaps = nodes[neighbours % count] + neighbours // count * (nodes[-1] - nodes[0]) - nodes[own]
    weights = lagrange_weights(gaps)
    if not periodic:
        weights[2, :, [0, -1]] = 0
    return Stencil(neighbours % count, weights, np.diff(gaps, axis=0).max(axis=0))


class Differences:
    """Nodes are numbered as NumPy lays them out. A periodic axis leaves out its last node."""

    def __init__(self, nodes: list[np.ndarray], periodic: list[bool], mixed: bool) -> None:
        self.nodes, self.periodic, self.size = nodes, periodic, len(nodes)
        self.stencils = [_stencil(x, wraps) for x, wraps in zip(nodes, periodic, strict=True)]
        self.shape = tuple(len(x) - wraps for x, wraps in zip(nodes, periodic, strict=True))
        self.count = int(np.prod(self.shape))
        self.indices = np.indices(self.shape).reshape(self.size, -1)
        self.points = np.array([x[index] for x, index in zip(nodes, self.indices, strict=True)])
        self.pairs = list(combinations(range(self.size), 2)) if mixed else []
        # The same, by node of the whole mesh.
        pairs = list(zip(self.stencils, self.indices, strict=True))
        self.weights = [stencil.weights[:, :, index] for stencil, index in pairs]
        self.lengths = [stencil.lengths[index] for stencil, index in pairs]
        strides = np.cumprod([1, *self.shape[:0:-1]])[::-1]
        self.neighbours = [
            np.arange(self.count) + (stencil.neighbours[:, index] - index) * stride
            for (stencil, index), stride in zip(pairs, strides, strict=True)
        ]

    def second(self, a: int, b: int) -> int:
        """Where a jet holds a second derivative."""
        return 1 + self.size + a * self.size + b

    def jets(self, u: np.ndarray) -> np.ndarray:
        """From values by unknown and node to jets by unknown, entry and node."""
        found = np.zeros((len(u), self.second(self.size, 0), self.count))
        for values, jet in zip(u, found, strict=True):
            jet[0] = values
            for a, (weights, neighbours) in enumerate(zip(self.weights, self.neighbours, strict=True)):
                jet[1 + a], jet[self.second(a, a)] = np.einsum("osn,sn->on", weights[1:], values[neighbours])
            for a, b in self.pairs:
                mixed = np.einsum("sn,sn->n", self.weights[b][1], jet[1 + a][self.neighbours[b]])
                jet[self.second(a, b)] = jet[self.second(b, a)] = mixed
        return found

    def bend(self, values: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """The size of the undivided second difference along an axis, and the sizes that went into it."""
        before, here, after = values[self.neighbours[axis]]
        return np.abs(before + after - 2 * here), np.abs(before) + np.abs(after) + 2 * np.abs(here)

    @cached_property
    def mixed_stencils(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each pair of axes: the nine neighbours and their weights, by neighbour and node."""
        return [
            (
                self.neighbours[a][:, self.neighbours[b]].reshape(9, -1),
                (self.weights[a][1][:, None] * self.weights[b][1]).reshape(9, -1),
            )
            for a, b in self.pairs
        ]

    def interpolation(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes around each column of `x`, and their weights in a quadratic interpolant: by neighbour and point."""
        nodes, weights = np.zeros((1, x.shape[1]), dtype=int), np.ones((1, x.shape[1]))
        for axis, count, along in zip(self.nodes, self.shape, x, strict=True):
            nearest = np.searchsorted((axis[1:] + axis[:-1]) / 2, along)
            around = np.clip(nearest, 1, len(axis) - 2) + np.arange(-1, 2)[:, None]
            nodes = (nodes[:, None] * count + around % count).reshape(-1, x.shape[1])
            weights = (weights[:, None] * lagrange_weights(axis[around] - along)[0]).reshape(-1, x.shape[1])
        return nodes, weights
