"""Cubic B-splines along one axis, packed as templates/paths/paths.h reads them."""

from typing import Any

import numpy as np

_ALIVE = np.arange(4)  # the B-splines on a cell, from the cell's number


def packed_axis(knots: np.ndarray) -> np.ndarray:
    """The number of cells, their nodes, and for each cell its four B-splines by powers."""
    nodes = knots[3:-3]
    cells = len(nodes) - 1
    around = knots[np.arange(1, 7)[:, None] + np.arange(cells)] - nodes[:-1]  # the six knots that shape each cell
    powers = np.zeros((4, 4, cells))  # by power, B-spline and cell
    powers[0, 0] = 1
    for degree in (1, 2, 3):  # Cox and de Boor's recursion: each B-spline gives a rising share to the next
        low, high = around[3 - degree : 3], around[3 : 3 + degree]
        scaled = powers[:, :degree] / (high - low)
        rising = -low * scaled
        rising[1:] += scaled[:-1]
        powers[:, :degree] -= rising
        powers[:, 1 : degree + 1] += rising
    return np.concatenate([[cells], nodes, powers.transpose(2, 0, 1).ravel()])


def _collocation(axis: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By point: the numbers of the four B-splines that are alive there, and their values."""
    cells = int(axis[0])
    nodes, powers = axis[1 : cells + 2], axis[cells + 2 :].reshape(cells, 4, 4)
    cell = nodes[1:-1].searchsorted(x, "right")
    (a, b, c, d), s = powers[cell].transpose(1, 0, 2), (x - nodes[cell])[:, None]
    return cell[:, None] + _ALIVE, a + s * (b + s * (c + s * d))


def _not_a_knot(library: Any, x: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    axis, coefficients = packed_axis(np.concatenate([x[[0] * 4], x[2:-2], x[[-1] * 4]])), values.copy()
    library.solve_banded(*_collocation(axis, x), coefficients)
    return coefficients, axis


def _periodic(library: Any, x: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    period, count = x[-1] - x[0], len(x) - 1
    axis = packed_axis(np.concatenate([x[-4:-1] - period, x, x[1:4] + period]))
    numbers, weights = _collocation(axis, x[:-1])
    # Taken in turn from both ends, the nodes of a ring lie in a band.
    place = np.minimum(2 * np.arange(count), 2 * np.arange(count)[::-1] + 1)
    order = place.argsort()
    coefficients = np.ascontiguousarray(values[order])
    library.solve_banded(place[numbers[order] % count], weights[order], coefficients)
    return coefficients[place[np.arange(count + 3) % count]], axis


def interpolated(
    library: Any, values: np.ndarray, nodes: list[np.ndarray], periodic: list[bool]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The coefficients of the tensor-product spline through the last axes of `values`, and its packed axes."""
    axes: list[np.ndarray] = []
    for x, wraps in zip(nodes[::-1], periodic[::-1], strict=True):  # each in turn goes to the front, and stays
        values, axis = (_periodic if wraps else _not_a_knot)(library, x, values.transpose(-1, *range(values.ndim - 1)))
        axes.insert(0, axis)
    return np.ascontiguousarray(values.transpose(*range(len(nodes), values.ndim), *range(len(nodes)))), axes


def end_to_end(axes: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """`axes` and `starts` of a packed guide, if each axis has coefficients of its own."""
    sizes = [(0, 0), *((len(axis), int(axis[0]) + 3) for axis in axes)]
    return np.concatenate(axes), np.cumsum(sizes, axis=0, dtype=np.int64)
