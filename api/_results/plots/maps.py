"""A grid of estimates as a heat map, beside a map of its error."""

from typing import Any, NamedTuple

import numpy as np

from kactree._results.places import axes_of_change, component_labels, varying
from kactree._results.plots import style, walls
from kactree._results.plots.curves import MOST_CURVES
from kactree._results.plots.style import Estimates, literal
from kactree._results.record import Record
from kactree.runtime.support.errors import ProblemError

MOST_ROWS = 4  # of maps: more do not fit on a page
ROW_INCHES = (10.0, 4.0)
WALL_STEPS = 300  # along each side
LOGARITHMIC_RANGE = 30  # errors that differ by more get a logarithmic scale
SHOWN_RANGE = 1e4  # on that scale; at the data's own time and on a wall the error is only rounding
HATCH_COLOUR = "#ff6a3d"  # it shows on every colour of the map
HATCHES = ("//", "\\\\", "..", "||", "--", "xx")


class Panel(NamedTuple):
    label: str  # the values of what changes besides the two axes
    places: np.ndarray  # flat, laid out by the vertical axis and then the horizontal one
    component: int


class Grid(NamedTuple):
    axes: dict[str, np.ndarray]  # the horizontal one first, each with its values in order
    panels: list[Panel]  # those that are drawn
    left_out: int

    @property
    def inches(self) -> tuple[float, float]:
        return ROW_INCHES[0], ROW_INCHES[1] * len(self.panels)


def grid_of(result: Record, asked: bool) -> Grid | None:
    """Unless a map is `asked` for, a sweep is not an axis, and a flat list of a few parallel lines is not a grid."""
    changing = varying(result)
    values = {name: np.unique(column) for name, column in changing.items() if asked or name not in result.sweep}
    longest = sorted(values, key=lambda name: -len(values[name]))[:2]
    axes = {name: along for name, along in values.items() if name in longest}
    if len(axes) < 2:
        return None
    across, up = (changing[name] for name in axes)
    shape = tuple(map(len, axes.values()))[::-1]
    has_own_axes = not set(axes_of_change(across)) & set(axes_of_change(up))
    if not (asked or has_own_axes or min(shape) > MOST_CURVES) or across.size % np.prod(shape):
        return None
    others = {name: column.ravel() for name, column in changing.items() if name not in axes}
    cells = np.ravel_multi_index([np.searchsorted(axes[name], changing[name].ravel()) for name in axes][::-1], shape)
    groups = [group[np.argsort(cells[group])] for group in style.groups_by(list(others.values()), across.size)]
    if not all(np.array_equal(cells[group], np.arange(np.prod(shape))) for group in groups):
        return None
    components = len(component_labels(result))
    panels = [
        Panel(style.group_label(result, others, group[0]), group.reshape(shape), component)
        for group in groups[:MOST_ROWS]
        for component in range(min(components, MOST_ROWS))
    ][:MOST_ROWS]
    return Grid(axes, panels, len(groups) * components - len(panels))


def draw(ax: Any, result: Record, grid: Grid) -> Any:
    """The maps share the room of `ax`, which takes the first of them."""
    if ax.get_subplotspec() is None:
        raise ProblemError('a map needs room for its error: give an `ax` made by subplots(), or kind="curves".')
    room = ax.get_subplotspec().subgridspec(len(grid.panels), 2)
    ax.set_subplotspec(room[0, 0])
    estimates, labels = style.estimates_of(result), component_labels(result)
    branches, shared = style.shaded_branches(estimates), style.fixed_label(result, varying(result))
    for row, panel in enumerate(grid.panels):
        left, right = ax.figure.add_subplot(room[row, 0]) if row else ax, ax.figure.add_subplot(room[row, 1])
        cells, quantity = estimates.at(panel.places, panel.component), labels[panel.component]
        _draw_map(left, grid, cells.value, literal(quantity), cmap="viridis")
        _draw_errors(right, grid, cells.error)
        _hatch_branches(left, grid, cells, branches)
        _mark_unreliable(left, grid, cells)
        if walls.can_be_drawn(result, list(grid.axes)):
            _draw_walls((left, right), result, grid, int(panel.places[0, 0]))
        more = f"{grid.left_out} more not shown" if grid.left_out and row == len(grid.panels) - 1 else ""
        style.set_title(left, result, quantity, panel.label, shared, more)
        right.set_title("half-width of the 95% interval", fontsize="medium")
        style.legend(left)
    return ax


def _edges(centres: np.ndarray) -> np.ndarray:
    """Of the cells about the points. The outer ones end at the outer points, as a wall there does."""
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])


def _draw_map(ax: Any, grid: Grid, values: np.ndarray, label: str, **colours: Any) -> None:
    mesh = ax.pcolormesh(*map(_edges, grid.axes.values()), np.ma.masked_invalid(values), rasterized=True, **colours)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    across, up = map(literal, grid.axes)
    ax.set(xlabel=across, ylabel=up)


def _draw_errors(ax: Any, grid: Grid, errors: np.ndarray) -> None:
    positive, scales = errors[errors > 0], style.require_matplotlib("colors")
    largest = positive.max() if len(positive) else 1.0
    smallest = positive[positive >= largest / SHOWN_RANGE].min(initial=largest)
    if largest > LOGARITHMIC_RANGE * smallest:
        _draw_map(ax, grid, np.maximum(errors, smallest), "error", cmap="magma", norm=scales.LogNorm(smallest, largest))
    else:
        _draw_map(ax, grid, errors, "error", cmap="magma", norm=scales.Normalize(0, largest))


def _hatch_branches(ax: Any, grid: Grid, cells: Estimates, branches: list[str]) -> None:
    for number, branch in enumerate(branches):
        if (taken := cells.branch == branch).any():
            hatch = HATCHES[number % len(HATCHES)]
            region = ax.contourf(*grid.axes.values(), taken, levels=[0.5, 1.5], colors="none", hatches=[hatch])
            for part in [region] if hasattr(region, "set_edgecolor") else region.collections:  # matplotlib 3.7
                part.set(edgecolor=HATCH_COLOUR, linewidth=1.0)
            ax.fill([], [], facecolor="white", edgecolor=HATCH_COLOUR, hatch=hatch, label=style.branch_label(branch))


def _mark_unreliable(ax: Any, grid: Grid, cells: Estimates) -> None:
    if cells.unreliable.any():
        across, up = (mesh[cells.unreliable] for mesh in np.meshgrid(*grid.axes.values()))
        ax.plot(across, up, "x", color=style.UNRELIABLE_COLOUR, markersize=4, clip_on=False, label="unreliable")


def _draw_walls(both: tuple[Any, Any], result: Record, grid: Grid, place: int) -> None:
    steps = [walls.finer(result, values, WALL_STEPS, axes=2) for values in grid.axes.values()]
    levels = walls.clearance_from(result, place, dict(zip(grid.axes, np.meshgrid(*steps), strict=True)))
    if (levels > 0).any() and (levels < 0).any():
        look = {f"{name}s": value for name, value in style.WALL_STYLE.items()}
        for ax in both:
            ax.contour(*steps, np.ma.masked_invalid(levels), levels=[0.0], **look)
        both[0].plot([], [], label="wall", **style.WALL_STYLE)
