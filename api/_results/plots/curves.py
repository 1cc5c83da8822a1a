"""Estimates as curves with their error bands, or as error bars."""

from typing import Any, NamedTuple

import numpy as np

from kactree._results.places import component_labels, varying
from kactree._results.plots import style, walls
from kactree._results.plots.style import Estimates, literal
from kactree._results.record import Record
from kactree._results.rows import rows_at
from kactree._results.text import place_text, value_and_error

MOST_CURVES = 10  # matplotlib's colours repeat after that
MARKED_POINTS = 30  # on a denser curve, markers hide the band
LINE_TOLERANCE = 1e-6  # points typed with six digits still count as one line
WALL_STEPS = 2000  # along a curve: finer than a picture's pixels
BRANCH_COLOURS = ("#f2b134", "#5bb5a2", "#b784c9", "#e58f8f", "#8fb3e5", "#a3a3a3")


class Layout(NamedTuple):
    """Where the places of a result go in a picture."""

    axis: str
    positions: np.ndarray
    curves: list[tuple[str, np.ndarray]]  # each with its label, and its flat places in drawing order
    joined: bool
    along: dict[str, np.ndarray]  # what changes along a curve


def _on_a_line(positions: np.ndarray, columns: list[np.ndarray]) -> bool:
    """Whether the sorted positions are distinct, with every column linear in them."""
    if len(positions) < 2 or not np.diff(positions).all():
        return False
    share = (positions - positions[0]) / (positions[-1] - positions[0])
    size = max(abs(values[-1] - values[0]) for values in columns)
    gaps = (abs(values - values[0] - share * (values[-1] - values[0])).max() for values in columns)
    return all(gap <= LINE_TOLERANCE * size for gap in gaps)


def _layout(result: Record, count: int) -> Layout:
    """Curves along whatever takes most values. Scattered points go by their number."""
    columns = {name: values.ravel() for name, values in varying(result).items()}
    if columns:
        axis = max(columns, key=lambda name: len(np.unique(columns[name])))
        positions, others = columns[axis], [name for name in columns if name != axis]
        swept = [name for name in others if name in result.sweep]
        for keys in (swept, [name for name in others if name in (*swept, "t")], others):
            fixed = {name: columns[name] for name in keys}
            along = {name: values for name, values in columns.items() if name not in fixed}
            groups = [group[np.argsort(positions[group])] for group in style.groups_by(list(fixed.values()), count)]
            if all(_on_a_line(positions[group], [values[group] for values in along.values()]) for group in groups):
                curves = [(style.group_label(result, fixed, group[0]), group) for group in groups]
                moving = sum(any(np.ptp(values[group]) for group in groups) for values in along.values()) > 1
                is_vector = axis in result.sweep and np.asarray(result.sweep[axis]).dtype == object
                detail = ", by its number in the sweep" if is_vector else ", along the line" if moving else ""
                return Layout(axis + detail, positions, curves, True, along)
    numbers = np.arange(count)
    return Layout("point", numbers, [("", numbers)], False, {})


def _draw_estimates(ax: Any, positions: np.ndarray, curve: Estimates, label: str | None, joined: bool) -> None:
    low, high = curve.value - curve.error, curve.value + curve.error
    if joined:
        (line,) = ax.plot(positions, curve.value, marker=".", markevery=(marked := _marked(curve)), label=label)
        if marked.any():
            ax.vlines(positions[marked], low[marked], high[marked], color=line.get_color(), linewidth=0.8)
        ax.fill_between(positions, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
    else:
        ax.errorbar(positions, curve.value, curve.error, fmt="o", markersize=4, capsize=3, label=label)
    if not np.isnan(curve.exact).all():
        dashes = {"linestyle": "--", "linewidth": 1} if joined else {"linestyle": "", "marker": "_", "markersize": 14}
        ax.plot(positions, curve.exact, color="black", label="exact", **dashes)
    if curve.unreliable.any():
        # On the frame: an unreliable value has no place on the scale, and could stretch it without bound.
        ax.plot(
            positions[curve.unreliable],
            np.zeros(curve.unreliable.sum()),
            "x",
            color=style.UNRELIABLE_COLOUR,
            transform=ax.get_xaxis_transform(),
            clip_on=False,
            zorder=3,
            label="unreliable",
        )


def _marked(curve: Estimates) -> np.ndarray:
    """Every point of a sparse curve; of a dense one, those with no neighbour to make a band with."""
    drawn = np.pad(~np.isnan(curve.value), 1)
    return drawn[1:-1] & ((len(curve.value) <= MARKED_POINTS) | ~(drawn[:-2] | drawn[2:]))


def _shade_branches(ax: Any, positions: np.ndarray, curve: Estimates, branches: list[str], alone: bool) -> None:
    """Behind a lone curve, over the whole height. Among several, each has its own, as a halo."""
    edges = np.concatenate([positions[:1], (positions[1:] + positions[:-1]) / 2, positions[-1:]])
    for number, branch in enumerate(branches):
        look = {"color": BRANCH_COLOURS[number % len(BRANCH_COLOURS)], "label": style.branch_label(branch), "zorder": 0}
        taken = curve.branch == branch
        if taken.any() and alone:
            for start, end in np.flatnonzero(np.diff(np.pad(taken, 1))).reshape(-1, 2):
                ax.axvspan(edges[start], edges[end], alpha=0.3, linewidth=0, **look)
        elif taken.any():
            halo = np.where(taken, curve.value, np.nan)
            ax.plot(positions, halo, alpha=0.5, linewidth=9, marker="o", markersize=8, markeredgewidth=0, **look)


def _draw_walls(ax: Any, result: Record, layout: Layout) -> None:
    found: set[float] = set()
    for _, places in layout.curves[:MOST_CURVES]:
        positions = layout.positions[places]
        steps = walls.finer(result, positions, WALL_STEPS, axes=1)
        share = (steps - positions[0]) / (positions[-1] - positions[0])
        ends = {name: values[places[[0, -1]]] for name, values in layout.along.items()}
        moved = {name: first + share * (last - first) for name, (first, last) in ends.items()}
        found.update(walls.crossings(steps, walls.clearance_from(result, places[0], moved)).tolist())
    for position in sorted(found):
        ax.axvline(position, label="wall", **style.WALL_STYLE)


def draw(ax: Any, result: Record) -> Any:
    estimates = style.estimates_of(result)
    branches = style.shaded_branches(estimates)
    if len(estimates.value) == 1:
        _draw_one_place(ax, result, estimates)
    else:
        _draw_many_places(ax, result, estimates, branches)
    ax.set_ylabel(literal(result.quantity))
    ax.grid(alpha=0.25)
    style.legend(ax, last=list(map(style.branch_label, branches)))
    return ax


def _draw_one_place(ax: Any, result: Record, estimates: Estimates) -> None:
    labels = component_labels(result)
    positions = np.arange(len(labels))
    _draw_estimates(ax, positions, estimates.at(0, positions), "estimate, 95% interval", joined=False)
    ax.set_xlim(-0.5 - len(labels) / 50, len(labels) * 1.02 - 0.5)
    ax.ticklabel_format(axis="y", useOffset=False)
    if len(labels) <= MOST_CURVES:
        ax.set_xticks(positions, list(map(literal, labels)))
    else:
        ax.set_xlabel("component")
    style.set_title(ax, result, place_text(result, rows_at(result, [0])[0]))


def _draw_many_places(ax: Any, result: Record, estimates: Estimates, branches: list[str]) -> None:
    layout, labels = _layout(result, len(estimates.value)), component_labels(result)
    shown = labels[: max(1, MOST_CURVES // len(layout.curves))]
    for component, quantity in enumerate(shown):
        for number, (group, places) in enumerate(layout.curves):
            label = ", ".join(filter(None, [quantity if len(labels) > 1 or not group else "", group]))
            if len(layout.curves) > MOST_CURVES:
                label = f"{len(layout.curves)} curves, from {label}" if number == 0 else ""
            positions, curve = layout.positions[places], estimates.at(places, component)
            if layout.joined and (component == 0 or len(layout.curves) > 1):
                _shade_branches(ax, positions, curve, branches, alone=len(layout.curves) == 1)
            _draw_estimates(ax, positions, curve, literal(label) or None, layout.joined)
    if layout.joined and walls.can_be_drawn(result, list(layout.along)):
        _draw_walls(ax, result, layout)
    ax.update_datalim([(layout.positions.min(), 0), (layout.positions.max(), 0)], updatey=False)  # blank points too
    ax.autoscale_view()
    ax.set_xlabel(literal(layout.axis))
    if not layout.joined:
        ax.xaxis.get_major_locator().set_params(integer=True)
    errors = estimates.error[~np.isnan(estimates.error)]
    style.set_title(
        ax,
        result,
        style.fixed_label(result, varying(result)),
        f"95% errors up to {value_and_error(0.0, float(errors.max()))[1]}" if len(errors) else "",
        f"first {len(shown)} of {len(labels)} components" if len(shown) < len(labels) else "",
    )
