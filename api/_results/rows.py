"""A result of any shape as flat rows, one for each estimate: what tables, files and plots start from."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kactree._results.record import Record
from kactree.runtime.estimation.estimate import Order
from kactree.runtime.support.optional import require


class Row(NamedTuple):
    """One estimate: a quantity, or one component of a gradient, at one time and point."""

    t: float
    x: tuple[float, ...]
    quantity: str
    value: float
    error: float
    stderr: float
    truncation: float
    status: str
    reason: str
    samples: int
    method: str
    exact: float | None
    orders: tuple[Order, ...]


# The fields that have one entry for each estimate, beside `exact` and `orders`.
ESTIMATE_FIELDS: dict[str, type] = {
    "value": float,
    "error": float,
    "stderr": float,
    "truncation": float,
    "status": str,
    "reason": str,
    "samples": int,
    "method": str,
}
TABLE_COLUMNS = ("quantity", *ESTIMATE_FIELDS, "exact")
RUN_COLUMNS = ("orders", "seed", "run")  # what a CSV file adds


def rows_of(result: Record) -> list[Row]:
    """The estimates in the order of `value.flat`."""
    shape = np.shape(result.value)
    points = [tuple(point) for point in np.atleast_2d(np.asarray(result.x, dtype=float)).tolist()]
    times = np.atleast_1d(np.asarray(result.t, dtype=float)).tolist()
    labels = component_labels(result)
    count = int(np.prod(shape))

    def flat(field: Any, kind: type) -> list[Any]:
        return [kind(entry) for entry in np.broadcast_to(field, shape).ravel().tolist()]

    fields = {name: flat(getattr(result, name), kind) for name, kind in ESTIMATE_FIELDS.items()}
    exact = [None] * count if result.exact is None else flat(result.exact, float)
    orders = list(result.orders.flat) if shape else [result.orders]
    rows = []
    for index in range(count):
        place, component = divmod(index, len(labels))
        rows.append(
            Row(
                t=times[place % len(times)],
                x=points[place % len(points)],
                quantity=labels[component],
                exact=exact[index],
                orders=tuple(orders[index]),
                **{name: entries[index] for name, entries in fields.items()},
            )
        )
    return rows


def component_labels(result: Record) -> list[str]:
    """The quantity's name, or for a gradient each derivative's."""
    many_points = np.ndim(result.x) == 2 or np.ndim(result.t) == 1
    if np.ndim(result.value) == many_points:
        return [result.quantity]
    unknown = re.sub(r"^grad\((.*)\)$", r"\1", result.quantity.replace(" ", ""))
    return [f"{unknown}_{name}" for name in coordinate_names(result)]


def coordinate_names(result: Record) -> list[str]:
    return list(result.variables or vector_names(np.shape(result.x)[-1]))


def vector_names(dim: int) -> list[str]:
    return [f"x[{index}]" for index in range(dim)]


def table_header(result: Record) -> list[str]:
    """Names for `table_cells`. Coordinates go by number if one of them is named like another column."""
    names = coordinate_names(result)
    if set(names) & {*TABLE_COLUMNS, *RUN_COLUMNS}:
        names = vector_names(len(names))
    return ["t", *names, *TABLE_COLUMNS]


def table_cells(row: Row) -> list[Any]:
    return [row.t, *row.x, *(getattr(row, name) for name in TABLE_COLUMNS)]


def data_frame(result: Record) -> Any:
    pandas = require("pandas", "to_pandas()", "pandas")
    frame = pandas.DataFrame([table_cells(row) for row in rows_of(result)], columns=table_header(result))
    return frame.drop(columns="exact") if result.exact is None else frame


def estimate_fields(rows: Sequence[Row], shape: tuple[int, ...]) -> dict[str, Any]:
    """The inverse of `rows_of`, for the fields that are shaped like `value`."""

    def shaped(name: str, kind: type) -> Any:
        entries = [getattr(row, name) for row in rows]
        if not shape:
            return entries[0]
        array = np.fromiter(entries, dtype=object) if kind is object else np.array(entries, dtype=kind)
        return array.reshape(shape)

    kinds = ESTIMATE_FIELDS | {"exact": float, "orders": object}
    return {name: shaped(name, kind) for name, kind in kinds.items()}
