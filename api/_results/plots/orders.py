"""The size and the noise of each term of one estimate."""

from typing import Any

import numpy as np

from kactree._results.plots import style
from kactree._results.record import Record
from kactree._results.rows import Row, rows_at
from kactree._results.text import place_text
from kactree.runtime.support.errors import ProblemError

_BRANCHINGS = "order (branchings in a tree)"
_WHOLE_TREES = "whole trees, of any order"
TERMS = {  # what each method's terms are
    "series": _BRANCHINGS,
    "exact": _BRANCHINGS,
    "bounded": _WHOLE_TREES,
    "paper": _WHOLE_TREES,
    "picard": "level of Picard iteration",
    "paths": "level (each halves the time step)",
    "guided": "guide, levels of its correction (each halves the time step), remainder",
}


def _chosen_row(result: Record, index: int | tuple[int, ...] | None) -> Row:
    shape, count = np.shape(result.value), np.size(result.value)
    try:
        if index is None:
            return rows_at(result, [int(np.argmax(np.nan_to_num(np.ravel(result.error), nan=-1.0)))])[0]
        return rows_at(result, [np.arange(count).reshape(shape or 1)[index].item()])[0]
    except (IndexError, ValueError):
        raise ProblemError(f"index {index} does not pick one estimate: value has shape {shape}") from None


def _label_terms(ax: Any, row: Row) -> None:
    orders, label = [order.order for order in row.orders], TERMS.get(row.method, "term")
    ax.set_xlabel(label)
    if row.method == "guided":
        names = ["guide", *map(str, range(len(orders) - 2)), "remainder"]
        ax.set_xticks(orders, names[: len(orders)])
    elif label == _WHOLE_TREES and len(orders) == 1:
        ax.set_xticks([])
    else:
        ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def plot_orders(result: Record, ax: Any = None, index: int | tuple[int, ...] | None = None) -> Any:
    row = _chosen_row(result, index)
    ax = style.axes_or_new(ax)
    style.set_title(ax, result, f"{row.quantity}({place_text(result, row)})", row.status)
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
    ax.set(yscale="log", ylabel=style.literal(f"contribution to {row.quantity}"))
    _label_terms(ax, row)
    ax.grid(alpha=0.25)
    style.legend(ax)
    return ax
