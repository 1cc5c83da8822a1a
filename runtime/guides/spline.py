"""Cubic B-splines along one axis, packed as templates/paths/paths.h reads them."""

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

_FACTORIALS = np.array([1.0, 1.0, 2.0, 6.0])


def packed_axis(knots: np.ndarray) -> np.ndarray:
    """The number of cells, their nodes, and for each cell its four B-splines by powers."""
    nodes = knots[3:-3]
    cells = np.arange(len(nodes) - 1)
    # Of every fourth B-spline, one is alive on each cell: four sums of them hold all.
    sums = BSpline.construct_fast(knots, (np.arange(len(knots) - 4)[:, None] % 4 == np.arange(4)).astype(float), 3)
    powers = np.stack([sums(nodes[:-1], order) for order in range(4)], axis=1) / _FACTORIALS[:, None]
    alive = (cells[:, None, None] + np.arange(4)) % 4
    return np.concatenate([[len(cells)], nodes, np.take_along_axis(powers, alive, axis=2).ravel()])


def interpolated(
    values: np.ndarray, nodes: list[np.ndarray], periodic: list[bool]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The coefficients of the tensor-product spline through the last axes of `values`, and its packed axes."""
    axes = []
    for axis, (x, wraps) in enumerate(zip(nodes, periodic, strict=True), start=values.ndim - len(nodes)):
        moved = np.moveaxis(values, axis, 0)
        if wraps:  # SciPy solves a periodic spline column by column, so it gets only the unit vectors
            spline = make_interp_spline(x, np.eye(len(x) - 1)[np.arange(len(x)) % (len(x) - 1)], bc_type="periodic")
            found = np.tensordot(spline.c, moved, axes=1)
        else:
            spline = make_interp_spline(x, moved, check_finite=False)
            found = spline.c
        values = np.moveaxis(found, 0, axis)
        axes.append(packed_axis(spline.t))
    return np.ascontiguousarray(values), axes


def end_to_end(axes: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """`axes` and `starts` of a packed guide, if each axis has coefficients of its own."""
    sizes = [(0, 0), *((len(axis), int(axis[0]) + 3) for axis in axes)]
    return np.concatenate(axes), np.cumsum(sizes, axis=0, dtype=np.int64)
