"""What a grid does at the ends of its window, where nothing is known. Few paths go there, so it need only be stable."""

from typing import NamedTuple

import numpy as np

from kactree.runtime.guides.differences import Differences
from kactree.runtime.processes.limits import Limits


class End(NamedTuple):
    axis: int
    side: int  # -1 or 1
    nodes: np.ndarray
    natural: bool  # the diffusion vanishes there, so the equation holds as it is


def ends_of(mesh: Differences, limits: Limits) -> list[End]:
    """Those that are not walls."""
    return [
        End(
            axis,
            2 * end - 1,
            np.flatnonzero(mesh.indices[axis] == end * (len(x) - 1)),
            x[-end] == limits.box[end, axis],
        )
        for axis, x in enumerate(mesh.nodes)
        for end in (0, 1)
        if x[-end] != limits.box[end, axis] or not limits.kind_at(axis, end, 0)
    ]


class Shape(NamedTuple):
    """The sum of `weights` times the three outer values stays what it was in the data."""

    weights: np.ndarray  # by unknown, neighbour and node
    kept: np.ndarray  # by unknown and node


def shape_of(mesh: Differences, end: End, data: np.ndarray) -> Shape:
    """Data that grows steadily, as a power or an exponential, keeps the ratio of its last two slopes. Other data keeps
    its last slope. An equation that divides by a curvature needs this: no one-sided form of it is stable."""
    stride = int(np.prod(mesh.shape[end.axis + 1 :]))
    values = data[:, end.nodes - end.side * stride * np.arange(4)[:, None]]
    cells = np.abs(np.diff(mesh.nodes[end.axis][:: -end.side][:4]))[:, None]
    slopes = -np.diff(values, axis=1) / cells
    ratios = slopes[:, :2] / slopes[:, 1:]
    steady = (
        (ratios > 0.1).all(axis=1) & (ratios < 10).all(axis=1) & (np.abs(np.log(ratios[:, 0] / ratios[:, 1])) < 0.7)
    )
    ratio = np.where(steady, ratios[:, 0] * cells[0] / cells[1], 0)
    weights = np.stack([np.ones_like(ratio), -1 - ratio, ratio], axis=1)
    return Shape(weights[:, :: -end.side].copy(), (weights * values[:, :3]).sum(axis=1).copy())
