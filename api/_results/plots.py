"""Pictures of a result: the solution with its errors, and the orders of its series."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kactree._results.record import Record
from kactree._results.rows import Row, component_labels, coordinate_names, rows_of
from kactree._results.text import number_text, place_text, value_and_error, vector_text
from kactree.runtime.support.errors import ProblemError
from kactree.runtime.support.optional import require

MOST_CURVES = 10  # matplotlib's colours repeat after that
MARKED_POINTS = 30  # on a denser curve, markers hide the band
LINE_TOLERANCE = 1e-6  # points typed with six digits still count as one line
UNRELIABLE_COLOUR = "#c0392b"


class Layout(NamedTuple):
    """Where the places of a result go in a picture."""

    axis: str
    positions: np.ndarray
    curves: dict[str, np.ndarray]  # by label, the places in drawing order
    joined: bool


def require_matplotlib(module: str) -> Any:
    return require(f"matplotlib.{module}", "plotting", "kactree[plot]")


def _axes(ax: Any) -> Any:
    return ax if ax is not None else require_matplotlib("pyplot").subplots(layout="constrained")[1]


def _literal(text: str) -> str:
    """matplotlib reads what stands between dollar signs as TeX."""
    return text.replace("$", r"\$")


def _title(result: Record, detail: str) -> str:
    return _literal(": ".join(filter(None, [result.problem.get("name"), detail])))


def _on_a_line(places: np.ndarray, axis: int) -> bool:
    """Whether the places are distinct along `axis`, with the other columns linear in it."""
    offsets = places - places[0]
    if len(places) < 2 or len(np.unique(places[:, axis])) < len(places):
        return False
    farthest = offsets[np.argmax(abs(offsets[:, axis]))]
    expected = np.outer(offsets[:, axis] / farthest[axis], farthest)
    return bool(abs(offsets - expected).max() <= LINE_TOLERANCE * abs(farthest).max())


def _layout(result: Record, rows: Sequence[Row]) -> Layout:
    """Curves along the coordinate, or the time, that takes most values. Scattered points go by their number."""
    places = np.array([(*row.x, row.t) for row in rows])
    names = [*coordinate_names(result), "t"]
    if result.variables is None and len(names) == 2:
        names[0] = "x"
    counts = [len(np.unique(column)) for column in places.T]
    axis = int(np.argmax(counts))
    others = [index for index, count in enumerate(counts) if count > 1 and index != axis]
    for keys in ([], [index for index in others if names[index] == "t"], others):
        groups: dict[tuple[float, ...], list[int]] = {}
        for index in np.argsort(places[:, axis], kind="stable"):
            groups.setdefault(tuple(places[index, keys]), []).append(index)
        if all(_on_a_line(places[group], axis) for group in groups.values()):
            curves = {_group_label([names[key] for key in keys], at): np.array(groups[at]) for at in sorted(groups)}
            if len(curves) == len(groups):
                moving = any(np.ptp(places[group][:, others], axis=0).any() for group in groups.values())
                return Layout(names[axis] + (", along the line" if moving else ""), places[:, axis], curves, True)
    numbers = np.arange(len(rows))
    return Layout("point", numbers, {"": numbers}, False)


def _group_label(names: list[str], numbers: tuple[float, ...]) -> str:
    if len(names) > 3:
        return f"{names[0]}, ... = {vector_text(numbers)}"
    return ", ".join(f"{name}={number_text(number)}" for name, number in zip(names, numbers, strict=True))


def _draw(ax: Any, positions: np.ndarray, rows: Sequence[Row], label: str | None, joined: bool) -> None:
    values, errors = np.array([(row.value, row.error) for row in rows]).T
    reliable = np.isfinite(values) & np.isfinite(errors)
    values, errors = np.where(reliable, values, np.nan), np.where(reliable, errors, np.nan)
    if joined:
        marked = len(rows) <= MARKED_POINTS or not reliable.all()  # between unreliable points there is no band
        (line,) = ax.plot(positions, values, marker="." if marked else "", label=label)
        if marked:
            ax.vlines(positions, values - errors, values + errors, color=line.get_color(), linewidth=0.8)
        ax.fill_between(positions, values - errors, values + errors, color=line.get_color(), alpha=0.25, linewidth=0)
    else:
        ax.errorbar(positions, values, errors, fmt="o", markersize=4, capsize=3, label=label)
    if rows[0].exact is not None:
        style = {"linestyle": "--", "linewidth": 1} if joined else {"linestyle": "", "marker": "_", "markersize": 14}
        ax.plot(positions, [row.exact for row in rows], color="black", label="exact", **style)
    if not reliable.all():
        # On the frame: an unreliable value has no place on the scale, and could stretch it without bound.
        ax.plot(
            positions[~reliable],
            np.zeros((~reliable).sum()),
            "x",
            color=UNRELIABLE_COLOUR,
            transform=ax.get_xaxis_transform(),
            clip_on=False,
            zorder=3,
            label="unreliable",
        )


def _legend(ax: Any) -> None:
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    ordered = sorted(entries, key=lambda label: label in ("exact", "unreliable"))
    ax.legend([entries[label] for label in ordered], ordered, fontsize="small")


def plot_solution(result: Record, ax: Any = None) -> Any:
    rows, labels = rows_of(result), component_labels(result)
    if not rows:
        raise ProblemError("the result has no points to plot")
    ax = _axes(ax)
    if len(rows) == len(labels):
        detail = _draw_one_place(ax, result, rows)
    else:
        detail = _draw_many_places(ax, result, rows, labels)
    ax.set_title(_title(result, detail), fontsize="medium")
    ax.set_ylabel(_literal(result.quantity))
    ax.grid(alpha=0.25)
    _legend(ax)
    return ax


def _draw_one_place(ax: Any, result: Record, rows: Sequence[Row]) -> str:
    positions = np.arange(len(rows))
    _draw(ax, positions, rows, "estimate, 95% interval", joined=False)
    ax.set_xlim(-0.5 - len(rows) / 50, len(rows) * 1.02 - 0.5)
    ax.ticklabel_format(axis="y", useOffset=False)
    if len(rows) <= MOST_CURVES:
        ax.set_xticks(positions, [_literal(row.quantity) for row in rows])
    else:
        ax.set_xlabel("component")
    return place_text(result, rows[0])


def _draw_many_places(ax: Any, result: Record, rows: Sequence[Row], labels: list[str]) -> str:
    layout = _layout(result, rows[:: len(labels)])
    shown = labels[: max(1, MOST_CURVES // len(layout.curves))]
    for component, quantity in enumerate(shown):
        for number, (group, places) in enumerate(layout.curves.items()):
            label = ", ".join(filter(None, [quantity if len(labels) > 1 or not group else "", group]))
            if len(layout.curves) > MOST_CURVES:
                label = f"{len(layout.curves)} curves, from {label}" if number == 0 else ""
            curve = [rows[place * len(labels) + component] for place in places]
            _draw(ax, layout.positions[places], curve, _literal(label) or None, layout.joined)
    ax.set_xlabel(_literal(layout.axis))
    if not layout.joined:
        ax.xaxis.get_major_locator().set_params(integer=True)
    errors = [row.error for row in rows if np.isfinite(row.error)]
    details = [
        f"t={number_text(rows[0].t)}" if len({row.t for row in rows}) == 1 else "",
        f"95% errors up to {value_and_error(0.0, max(errors))[1]}" if errors else "",
        f"first {len(shown)} of {len(labels)} components" if len(shown) < len(labels) else "",
    ]
    return ", ".join(filter(None, details))


def _chosen_row(result: Record, index: int | tuple[int, int] | None) -> Row:
    rows = rows_of(result)
    if index is None and rows:
        return max(rows, key=lambda row: row.error)
    shape = np.shape(result.value)
    try:
        return rows[np.arange(len(rows)).reshape(shape or 1)[index].item()]
    except (IndexError, ValueError):
        raise ProblemError(f"index {index} does not pick one estimate: value has shape {shape}") from None


def plot_orders(result: Record, ax: Any = None, index: int | tuple[int, int] | None = None) -> Any:
    row = _chosen_row(result, index)
    ax = _axes(ax)
    ax.set_title(_title(result, f"{row.quantity}({place_text(result, row)}), {row.status}"), fontsize="medium")
    orders, means, noises, _ = np.array(row.orders, dtype=float).reshape(-1, 4).T
    sizes, noises = (np.where(np.isfinite(part) & (part > 0), part, np.nan) for part in (abs(means), noises))
    if np.isnan(sizes).all() and np.isnan(noises).all():
        ax.text(0.5, 0.5, "this run has no nonzero orders", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    ax.plot(orders, sizes, color="C0", linewidth=1)
    for label, chosen, fill in (("size, positive term", means > 0, "C0"), ("size, negative term", means < 0, "white")):
        if chosen.any():
            ax.plot(orders[chosen], sizes[chosen], "o", color="C0", markerfacecolor=fill, label=label)
    if not np.isnan(noises).all():
        ax.plot(orders, noises, ".-", color="C1", linewidth=1, label="noise (standard error)")
    if 0 < row.error < np.inf:
        ax.axhline(row.error, color="black", linestyle="--", linewidth=1, label="error of the sum")
    ax.set(yscale="log", xlabel="order (branchings in a tree)")
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    ax.grid(alpha=0.25)
    _legend(ax)
    return ax
