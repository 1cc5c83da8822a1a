"""A result of any shape as flat rows, one for each estimate: what tables and files are made of."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from kactree._results.places import component_labels, coordinate_names, place_shape, points_of, vector_names
from kactree._results.record import ESTIMATE_FIELDS, Record
from kactree.runtime.estimation.estimate import Order

BATCH_COORDINATES = 10_000  # in the rows that are held at once: a row takes ten times the memory of its numbers
RUN_COLUMNS = ("orders", "seed", "run")  # what a CSV file adds


class Row(NamedTuple):
    """One estimate: a quantity, or one component of a gradient, at one place."""

    t: float | None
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
    lower: float
    upper: float
    branch: str
    sweep: dict[str, Any]


def rows_of(result: Record) -> Iterator[Row]:
    """The estimates in the order of `value.flat`."""
    count, step = np.size(result.value), max(1, BATCH_COORDINATES // np.shape(result.x)[-1])
    for start in range(0, count, step):
        yield from rows_at(result, range(start, min(start + step, count)))


def rows_at(result: Record, positions: Sequence[int]) -> list[Row]:
    """The estimates at these positions of `value.flat`."""
    shape, places, labels = np.shape(result.value), place_shape(result), component_labels(result)
    chosen = np.array(positions, dtype=np.intp)
    place, component = np.divmod(chosen, len(labels))

    def by_estimate(field: Any, kind: type) -> list[Any]:
        return [None] * len(chosen) if field is None else list(map(kind, np.broadcast_to(field, shape).flat[chosen]))

    def by_place(field: Any) -> list[Any]:
        return np.broadcast_to(field, places).flat[place].tolist()

    points = points_of(result)[np.unravel_index(place, places)] if places else np.tile(result.x, (len(place), 1))
    swept = {name: by_place(values) for name, values in result.sweep.items()}
    columns = (
        by_place(result.t),
        map(tuple, points.astype(float).tolist()),
        (labels[index] for index in component),
        *(by_estimate(getattr(result, name), kind) for name, kind in ESTIMATE_FIELDS.items()),
        by_estimate(result.exact, float),
        map(tuple, result.orders.flat[chosen] if shape else [result.orders] * len(chosen)),
        *(by_estimate(end, float) for end in result.bounds or (math.nan, math.nan)),
        by_estimate("" if result.branch is None else result.branch, str),
        ({name: values[index] for name, values in swept.items()} for index in range(len(chosen))),
    )
    return list(map(Row._make, zip(*columns, strict=True)))


def estimate_columns(results: Sequence[Record]) -> list[str]:
    """The fields of a row that follow its place in a table."""
    bounds = ["lower", "upper"] if any(result.bounds is not None for result in results) else []
    branch = ["branch"] if any(result.branch is not None for result in results) else []
    return ["quantity", *ESTIMATE_FIELDS, "exact", *bounds, *branch]


def place_columns(result: Record, others: Sequence[str]) -> list[str]:
    """Names for `place_cells`. If one is among `others`, coordinates go by number, and a parameter is marked."""
    names, taken = coordinate_names(result), {*others, *RUN_COLUMNS}
    swept = [f"sweep {name}" if name in taken else name for name in result.sweep]
    return [*swept, *([] if result.t is None else ["t"]), *(vector_names(len(names)) if taken & {*names} else names)]


def place_cells(row: Row) -> list[Any]:
    return [*row.sweep.values(), *([] if row.t is None else [row.t]), *row.x]
