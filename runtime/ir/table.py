"""A measured input as a piecewise polynomial on a grid, packed into one flat array that is read at run time.

The array holds the rank, the number of powers (1 for "previous", 2 for "linear", 4 for "cubic"), the number of points
of each axis, the points of each axis end to end, and the coefficients. These have shape (n_0, ..., n_last, powers, ...,
powers), in ascending powers of the distance from the cell's first point. An argument is clamped to the ends, and its
cell is the last point not above it. So the last cell of an axis is one point, and is constant along that axis.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kactree.runtime.ir.bounds import Interval, hull, only_where
from kactree.runtime.ir.formula import Formula

POWERS = {"previous": 1, "linear": 2, "cubic": 4}
MOST_ARGUMENTS = 4  # a cubic table of this rank has 256 coefficients in each cell
TABLE_OPS = ("table", "table_slope")


def pack(points: Sequence[Any], values: Any, method: str = "linear") -> np.ndarray:
    """`points` has a strictly increasing array for each axis of `values`. "cubic" is the not-a-knot spline."""
    axes = [np.asarray(axis, dtype=float) for axis in points]
    coefficients = np.asarray(values, dtype=float)
    if coefficients.shape != tuple(map(len, axes)) or not all(np.all(np.diff(axis) > 0) for axis in axes):
        raise ValueError("a table needs strictly increasing points, and one value for each combination of them")
    if len(axes) > MOST_ARGUMENTS:
        raise ValueError(f"a table takes at most {MOST_ARGUMENTS} arguments")
    for k, axis in enumerate(axes):
        coefficients = np.moveaxis(_pieces(axis, np.moveaxis(coefficients, k, 0), POWERS[method]), 0, k)
    return np.concatenate([[len(axes), POWERS[method]], [len(axis) for axis in axes], *axes, coefficients.ravel()])


def _pieces(points: np.ndarray, values: np.ndarray, powers: int) -> np.ndarray:
    """Interpolates along the first axis. The powers are a new last axis."""
    pieces = np.zeros((*values.shape, powers))
    pieces[..., 0] = values
    if powers > 1 and len(points) > 1:
        pieces[:-1, ..., 1] = (np.diff(values, axis=0).T / np.diff(points)).T
    if powers > 2 and len(points) > 2:
        from scipy.interpolate import CubicSpline

        pieces[:-1] = np.moveaxis(CubicSpline(points, values).c[::-1], 0, -1)
    return pieces


def parts(node: Formula) -> tuple[Formula, tuple[Formula, ...], tuple[int, ...]]:
    """The parameter, the arguments, and the order of the derivative by each, of a node with one of TABLE_OPS."""
    key, *rest = node.args
    if node.op == "table":
        return key, tuple(rest), (0,) * len(rest)
    rank = len(rest) // 2
    return key, tuple(rest[:rank]), tuple(int(order.name) for order in rest[rank:])


def slope(node: Formula, position: int) -> Formula:
    """The derivative by the argument at `position`, within each cell."""
    key, arguments, orders = parts(node)
    raised = (Formula("number", name=str(order + (k == position))) for k, order in enumerate(orders))
    return Formula("table_slope", (key, *arguments, *raised))


class Table(NamedTuple):
    """A packed table, or one of its derivatives."""

    points: list[np.ndarray]
    coefficients: np.ndarray
    orders: tuple[int, ...]

    @classmethod
    def unpack(cls, packed: Any, orders: Sequence[int] = ()) -> "Table":
        packed = np.asarray(packed, dtype=float)
        rank, powers = int(packed[0]), int(packed[1])
        counts = packed[2 : 2 + rank].astype(int)
        *points, flat = np.split(packed[2 + rank :], np.cumsum(counts))
        coefficients = flat.reshape(*counts, *[powers] * rank)
        for k, order in enumerate(orders):
            if order:
                coefficients = np.polynomial.polynomial.polyder(coefficients, order, axis=rank + k)
        return cls(points, coefficients, tuple(orders) or (0,) * rank)

    def value(self, *arguments: Any) -> np.ndarray:
        places = np.broadcast_arrays(*arguments)
        cells = self._cells(places)
        result = self.coefficients[cells]
        for axis, cell, z in reversed(list(zip(self.points, cells, places, strict=True))):
            offset = np.clip(z, axis[0], axis[-1]) - axis[cell]
            offset = offset.reshape(z.shape + (1,) * (result.ndim - z.ndim - 1))
            total = 0.0 * offset
            for power in reversed(range(result.shape[-1])):
                total = total * offset + result[..., power]
            result = total
        return np.where(self._before_start(places), 0.0 * result, result)

    def bounds(self, *arguments: Interval) -> Interval:
        """Cells that a small box meets are cut to it. A box over many cells takes them whole."""
        ends = np.broadcast_arrays(*(end for argument in arguments for end in argument))
        lows, highs = ([end.ravel() for end in ends[side::2]] for side in (0, 1))
        first, last = self._cells(lows), self._cells(highs)
        result: Interval = (np.nan, np.nan)
        for cells in itertools.product(*zip(first, last, strict=True)):
            result = hull(result, self._within(cells, lows, highs))
        wide = np.any(np.subtract(last, first) > 1, axis=0)
        if wide.any():
            result[0][wide], result[1][wide] = self._over_cells(np.array(first).T[wide], np.array(last).T[wide])
        result = hull(result, only_where(self._before_start(lows), (0.0, 0.0)))
        low, high = only_where(~np.isnan(lows).any(axis=0), result)
        return low.reshape(ends[0].shape), high.reshape(ends[0].shape)

    def _cells(self, places: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
        pairs = zip(self.points, places, strict=True)
        return tuple(np.maximum(np.searchsorted(axis, z, side="right") - 1, 0) for axis, z in pairs)

    def _before_start(self, places: Sequence[np.ndarray]) -> Any:
        """Where the table is constant along an axis by which it is differentiated."""
        triples = zip(self.points, places, self.orders, strict=True)
        return np.any([(z < axis[0]) & (order > 0) for axis, z, order in triples], axis=0)

    def _within(self, cells: tuple[np.ndarray, ...], lows: Sequence[Any], highs: Sequence[Any]) -> Interval:
        """A polynomial on a box lies between its least and its largest Bernstein coefficient."""
        coefficients = self.coefficients[cells]
        for axis, cell, low, high in zip(self.points, cells, lows, highs, strict=True):
            left, right = axis[cell], axis[np.minimum(cell + 1, len(axis) - 1)]
            start, end = (np.clip(z, left, right) - left for z in (low, high))
            change = _to_bernstein(start, end - start, coefficients.shape[1])
            coefficients = np.einsum("njk,nk...->n...j", change, coefficients)
        powers = tuple(range(1, coefficients.ndim))
        return coefficients.min(axis=powers), coefficients.max(axis=powers)

    def _over_cells(self, first: np.ndarray, last: np.ndarray) -> Interval:
        """Each row of `first` and `last` gives a block of cells."""
        rank = len(self.points)
        shape = self.coefficients.shape[:rank]
        every = tuple(np.indices(shape).reshape(rank, -1))
        low, high = (end.reshape(shape) for end in self._within(every, [-np.inf] * rank, [np.inf] * rank))
        rows, back = np.unique(np.hstack([first, last + 1]), axis=0, return_inverse=True)
        blocks = [tuple(map(slice, row[:rank], row[rank:])) for row in rows.tolist()]
        extremes = np.array([(low[block].min(initial=np.inf), high[block].max(initial=-np.inf)) for block in blocks])
        return extremes[back.ravel(), 0], extremes[back.ravel(), 1]


def _to_bernstein(start: np.ndarray, width: np.ndarray, powers: int) -> np.ndarray:
    """For each interval, the matrix from coefficients in powers to Bernstein coefficients on that interval."""
    change = np.zeros((len(start), powers, powers))
    for j, k in itertools.product(range(powers), repeat=2):
        for m in range(min(j, k) + 1):
            weight = math.comb(j, m) * math.comb(k, m) / math.comb(powers - 1, m)
            change[:, j, k] += weight * width**m * start ** (k - m)
    return change
