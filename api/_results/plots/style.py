"""What all pictures share: matplotlib, titles, legends and colours."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from kactree._results.places import component_labels, place_shape
from kactree._results.record import OUTSIDE, Record
from kactree._results.text import number_text, swept_text, vector_text
from kactree.compiler.frontend.keys import DEFAULT_NAME
from kactree.runtime.support.optional import require

PANEL_INCHES = (6.4, 4.0)
UNRELIABLE_COLOUR = "#c0392b"
WALL_STYLE = {"color": "0.25", "linewidth": 2.0}
PLAIN_BRANCH = "equation"  # where no obstacle binds: it is left unshaded
MOST_NAMED = 3  # coordinates in a label
LONGEST_LABEL = 40  # characters of a branch's formula in a legend


class Estimates(NamedTuple):
    """What is drawn of each estimate, by flat place and component. What cannot be trusted is NaN."""

    value: np.ndarray
    error: np.ndarray
    exact: np.ndarray
    unreliable: np.ndarray
    branch: np.ndarray

    def at(self, places: Any, component: Any) -> "Estimates":
        return Estimates(*(field[places, component] for field in self))


def estimates_of(result: Record) -> Estimates:
    def flat(field: Any) -> np.ndarray:
        return np.broadcast_to(field, np.shape(result.value)).reshape(-1, len(component_labels(result)))

    value, error = flat(result.value), flat(result.error)
    reliable = np.isfinite(value) & np.isfinite(error)
    return Estimates(
        np.where(reliable, value, np.nan),
        np.where(reliable, error, np.nan),
        flat(np.nan if result.exact is None else result.exact),
        ~reliable & (flat(result.status) != OUTSIDE),
        flat("" if result.branch is None else result.branch),
    )


def shaded_branches(estimates: Estimates) -> list[str]:
    return sorted(set(map(str, estimates.branch.flat)) - {"", PLAIN_BRANCH})


def branch_label(branch: str) -> str:
    return literal(branch if len(branch) <= LONGEST_LABEL else branch[: LONGEST_LABEL - 3] + "...")


def groups_by(columns: Sequence[np.ndarray], count: int) -> list[np.ndarray]:
    """The flat places, split by their values in `columns`, in the order of those values."""
    if not columns:
        return [np.arange(count)]
    which = np.unique(np.column_stack(columns), axis=0, return_inverse=True)[1].ravel()
    return np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])


def group_label(result: Record, columns: dict[str, np.ndarray], place: int) -> str:
    """The values of `columns` at one flat place."""
    if len(columns) > MOST_NAMED:
        return f"{next(iter(columns))}, ... = {vector_text([values[place] for values in columns.values()])}"
    swept = {name: np.broadcast_to(values, place_shape(result)).flat[place] for name, values in result.sweep.items()}
    return ", ".join(f"{name}={swept_text(swept.get(name, values[place]))}" for name, values in columns.items())


def fixed_label(result: Record, changing: Iterable[str]) -> str:
    """The swept values, time and named coordinates that every place shares."""
    shared = {name: np.ravel(values) for name, values in result.sweep.items()}
    if result.t is not None and not np.ptp(result.t):
        shared["t"] = np.ravel(result.t)
    texts = {name: swept_text(values[0]) for name, values in shared.items()}
    if result.variables and len(result.variables) <= MOST_NAMED + 1:
        texts |= dict(zip(result.variables, map(number_text, np.asarray(result.x).flat), strict=False))
    return ", ".join(f"{name}={text}" for name, text in texts.items() if name not in changing)


def require_matplotlib(module: str) -> Any:
    return require(f"matplotlib.{module}", "plotting", "kactree[plot]")


def axes_or_new(ax: Any, inches: tuple[float, float] | None = None) -> Any:
    return ax if ax is not None else require_matplotlib("pyplot").subplots(layout="constrained", figsize=inches)[1]


def literal(text: str) -> str:
    """matplotlib reads what stands between dollar signs as TeX."""
    return text.replace("$", r"\$")


def set_title(ax: Any, result: Record, *details: str) -> None:
    name = result.problem.get("name")
    parts = [None if name == DEFAULT_NAME else name, ", ".join(filter(None, details))]
    ax.set_title(literal(": ".join(filter(None, parts))), fontsize="medium")


def legend(ax: Any, last: Sequence[str] = ()) -> None:
    """Each label once, with the marks that are not estimates at the end."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    ordered = sorted(entries, key=lambda label: label in (*last, "exact", "wall", "unreliable"))
    if ordered:
        ax.legend([entries[label] for label in ordered], ordered, fontsize="small")
