"""The fields of a result, from estimates or from the results of a sweep's combinations."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from kactree._results.record import ESTIMATE_FIELDS, OUTSIDE, Record

MOST_TEXT_BYTES = 2**24  # NumPy pads every string to the longest; past this, an array holds shared objects instead
_BLANK = {
    "value": math.nan, "error": math.nan, "stderr": math.nan, "truncation": math.nan, "status": OUTSIDE,
    "reason": "The point is outside the domain.", "samples": 0, "method": "", "orders": (), "exact": math.nan,
    "lower": math.nan, "upper": math.nan, "branch": "",
}  # fmt: skip
KINDS = ESTIMATE_FIELDS | {"orders": object, "exact": float, "lower": float, "upper": float, "branch": str}
_READERS: dict[str, Any] = {name: attrgetter(name) for name in KINDS if name != "exact"} | {
    "method": attrgetter("tables.method"),
    "lower": lambda estimate: estimate.bounds[0],
    "upper": lambda estimate: estimate.bounds[1],
}


def shaped(entries: Sequence[Any], kind: type, shape: tuple[int, ...], which: Any = slice(None)) -> Any:
    """`entries[which]` as an array of this shape; for no axes, as a plain number or string."""
    if not shape:
        return entries[0] if kind is object else kind(entries[0])
    if kind is str and 4 * max(map(len, entries), default=0) * math.prod(shape) > MOST_TEXT_BYTES:
        kind = object
    array = np.fromiter(entries, object) if kind is object else np.array(entries, dtype=kind)
    return array[which].reshape(shape)


def as_swept(value: Any) -> Any:
    """A parameter's value as `sweep` holds it: a float, or tuples of them."""
    return tuple(map(as_swept, value)) if np.ndim(value) else float(value)


def swept_array(values: Sequence[Any], shape: tuple[int, ...]) -> Any:
    if values and isinstance(values[0], tuple):
        return np.fromiter(values, object).reshape(shape)
    return shaped(values, float, shape)


def with_optional_fields(columns: dict[str, Any]) -> dict[str, Any]:
    """`lower` and `upper` become `bounds`. That and `branch` are None unless some estimate has one."""
    fields = dict(columns)
    lower, upper, branch = (fields.pop(name) for name in ("lower", "upper", "branch"))
    fields["bounds"] = None if np.isnan([lower, upper]).all() else (lower, upper)
    fields["branch"] = branch if np.count_nonzero(branch != "") else None
    return fields


def estimate_fields(cells: np.ndarray, shape: tuple[int, ...]) -> dict[str, Any]:
    """The fields that an array of Estimate gives."""
    if not shape:
        only = cells.item()
        return with_optional_fields({name: shaped([read(only)], KINDS[name], ()) for name, read in _READERS.items()})
    # Places that the time did not reach share their estimates, which are then read once.
    cells = cells.ravel()
    _, firsts, which = np.unique(np.fromiter(map(id, cells), np.uintp), return_index=True, return_inverse=True)
    distinct = cells[firsts].tolist()
    return with_optional_fields(
        {name: shaped(list(map(read, distinct)), KINDS[name], shape, which) for name, read in _READERS.items()}
    )


def stacked_fields(parts: Sequence[Record], solved: np.ndarray, shape: tuple[int, ...]) -> dict[str, Any]:
    """The estimates of `parts`, end to end, at the places that `solved` marks. The other places are left blank."""
    marks = np.repeat(solved.ravel(), math.prod(shape) // solved.size)
    which = np.cumsum(marks) * marks  # 0 picks the blank

    def column(name: str) -> Any:
        entries = [_BLANK[name]]
        for part in parts:
            ends = dict(zip(("lower", "upper"), part.bounds or (None, None), strict=True))
            values = ends[name] if name in ends else getattr(part, name)
            entries += [_BLANK[name]] * part.value.size if values is None else _listed(values)
        return shaped(entries if shape else entries[1:], KINDS[name], shape, which)

    fields = with_optional_fields({name: column(name) for name in KINDS})
    return fields if any(part.exact is not None for part in parts) else fields | {"exact": None}


def _listed(values: np.ndarray) -> list[Any]:
    if values.dtype.kind != "U":
        return values.ravel().tolist()
    shared: dict[str, str] = {}
    return [shared.setdefault(text, text) for text in map(str, values.flat)]
