"""The picture of a solution: maps for a grid, and curves for the rest."""

from typing import Any

import numpy as np

from kactree._results.plots import curves, maps
from kactree._results.plots.style import PANEL_INCHES, axes_or_new
from kactree._results.record import Record
from kactree.runtime.support.errors import ProblemError


def _grid(result: Record, kind: str | None) -> maps.Grid | None:
    if kind not in (None, "curves", "map"):
        raise ProblemError(f'`kind` must be "curves" or "map", not {kind!r}.')
    if not np.size(result.value):
        raise ProblemError("the result has no points to plot")
    grid = None if kind == "curves" else maps.grid_of(result, asked=kind == "map")
    if grid is None and kind == "map":
        raise ProblemError("a map needs a full grid of two things that change: coordinates, the time, or parameters.")
    return grid


def inches(result: Record, kind: str | None = None) -> tuple[float, float]:
    """The width and height that the picture needs."""
    grid = _grid(result, kind)
    return PANEL_INCHES if grid is None else grid.inches


def plot_solution(result: Record, ax: Any = None, kind: str | None = None) -> Any:
    grid = _grid(result, kind)
    if grid is None:
        return curves.draw(axes_or_new(ax), result)
    return maps.draw(axes_or_new(ax, grid.inches), result, grid)
