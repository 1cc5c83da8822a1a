"""The key `tables`: measured inputs, checked and brought to one form."""

import math
import os
import re
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from kactree.compiler.frontend.table_file import read_table_file
from kactree.compiler.frontend.values import read_number, refuse_callable
from kactree.compiler.text.syntax import Node, Text, nearest
from kactree.compiler.text.typography import spelling
from kactree.runtime.ir.table import POWERS, pack
from kactree.runtime.support.errors import ProblemError

FIELDS = ("points", "values", "method", "file")
MOST_ARGUMENTS = 4  # a cubic cell then has 256 coefficients
MOST_COEFFICIENTS = 25_000_000  # 200 MB


class _Table(dict[str, Any]):
    """A table's keys. Its file's headings are only checked, so they are not among them, and are never stored."""

    def __init__(self, keys: dict[str, Any], headings: tuple[str, ...]) -> None:
        super().__init__(keys)
        self.headings = headings

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def read_table(name: str, given: Any) -> dict[str, Any]:
    """`points` by axis, each ascending; `values`, with an axis for each; and `method`. A file is read here, once."""
    label = f"the table '{name}'"
    refuse_callable(label, given)
    if isinstance(given, str | os.PathLike):
        given = {"file": given}
    if not isinstance(given, Mapping):
        raise ProblemError(f"{label} needs `points` and `values`, or `file`, by name; it is {reprlib.repr(given)}.")
    for field in given:
        if field not in FIELDS:
            advice = nearest(str(field), FIELDS)
            raise ProblemError(f"{label} has the unknown key '{field}'.{advice} Its keys are {', '.join(FIELDS)}.")
    method = given.get("method", "linear")
    if not isinstance(method, str) or method not in POWERS:
        raise ProblemError(f"{label}: the method is one of {', '.join(POWERS)}, not {reprlib.repr(method)}.")
    if set(given) - {"method"} not in ({"file"}, {"points", "values"}):
        raise ProblemError(f"{label} needs either `points` and `values`, or `file`.")
    headings: tuple[str, ...] = ()
    if "file" in given:
        if not isinstance(given["file"], str | os.PathLike):
            raise ProblemError(f"{label}: `file` must be a path, not {reprlib.repr(given['file'])}.")
        points, values, headings = read_table_file(label, Path(os.path.expanduser(given["file"])))
    else:
        points, values = _axes(label, given["points"]), _numbers(f"`values` of {label}", given["values"])
    _check_shape(label, points, values, POWERS[method])
    for axis, along in enumerate(points):
        order = np.argsort(along)
        points[axis], values = along[order], values.take(order, axis)
        if len(twice := points[axis][1:][np.diff(points[axis]) == 0]):
            raise ProblemError(f"{label} has the point {twice[0]:g} twice.")
    for array in (*points, values):
        array.flags.writeable = False
    return _Table({"points": points, "values": values, "method": method}, headings)


def check_headings(name: str, table: Mapping[str, Any], text: Text, tree: Node) -> None:
    """A file's columns are taken in order. So refuse vol(t, S) if they are headed S, t."""
    headings = getattr(table, "headings", ())
    names = [spelling(re.sub(r"\s*[(\[].*", "", heading)).lower().replace("time", "t") for heading in headings]
    for node in tree.walk():
        if node.kind == "call" and spelling(node.text) == spelling(name) and len(node.args) == len(names) - 1:
            for position, arg in enumerate(node.args):
                key = spelling(arg.text).lower()
                if arg.kind == "name" and key in names and names[position] != key:
                    raise text.error(
                        arg.position,
                        f"the file of the table '{name}' has the columns {', '.join(headings)}, which are taken in "
                        f"order, with the values last. Reorder them or the arguments, so that {arg.text} is in its "
                        "place; or rename the columns.",
                    )


def _axes(label: str, points: Any) -> list[np.ndarray]:
    label = f"`points` of {label}"
    listed = points.tolist() if hasattr(points, "tolist") else points
    nested = isinstance(listed, list | tuple) and listed and all(_is_sequence(axis) for axis in listed)
    axes = [_numbers(label, axis) for axis in (listed if nested else [points])]
    if any(axis.ndim != 1 for axis in axes):
        raise ProblemError(f"{label} must be a list of numbers, or one such list for each argument; not a mesh.")
    return axes


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _numbers(label: str, value: Any) -> np.ndarray:
    refuse_callable(label, value)
    if np.ma.is_masked(value):
        raise ProblemError(f"{label} has masked entries: fill them, or leave their points out.")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ProblemError(f"{label} has rows of different lengths.") from None
    if array.dtype.kind not in "fiu":
        entries = np.asarray(value, dtype=object)
        array = np.array([read_number(label, entry) for entry in entries.flat]).reshape(entries.shape)
    if not np.isfinite(array).all():
        raise ProblemError(f"{label} must be finite, but it holds {array[~np.isfinite(array)].flat[0]}.")
    return np.array(array, dtype=np.float64)


def _check_shape(label: str, points: list[np.ndarray], values: np.ndarray, powers: int) -> None:
    shape = tuple(map(len, points))
    if len(shape) > MOST_ARGUMENTS:
        raise ProblemError(
            f"{label} has {len(shape)} lists of points, one for each argument; the limit is {MOST_ARGUMENTS}."
        )
    if values.shape != shape:
        advice = " Transpose them: the first argument picks the row." if values.shape == shape[::-1] else ""
        raise ProblemError(
            f"{label} has points for values of shape {shape}, but they have shape {values.shape}.{advice}"
        )
    if min(shape) < 2:
        raise ProblemError(f"{label} needs at least two points along each argument.")
    if math.prod(shape) * powers ** len(shape) > MOST_COEFFICIENTS:
        raise ProblemError(f"{label} is too large; the limit is {MOST_COEFFICIENTS:,} coefficients.")


def packed(table: Mapping[str, Any]) -> np.ndarray:
    """As the runtime reads it."""
    numbers = pack(table["points"], table["values"], table["method"])
    numbers.flags.writeable = False
    return numbers


def plain_table(table: Mapping[str, Any]) -> dict[str, Any]:
    """As a problem file holds it."""
    points = [axis.tolist() for axis in table["points"]]
    return {
        "points": points if len(points) > 1 else points[0],
        "values": table["values"].tolist(),
        "method": table["method"],
    }


def with_files_in(folder: Path, tables: Any) -> Any:
    """The same tables, with each relative path taken from `folder`."""

    def located(table: Any) -> Any:
        if isinstance(table, str):
            return folder / os.path.expanduser(table)
        has_file = isinstance(table, Mapping) and isinstance(table.get("file"), str)
        return {**table, "file": located(table["file"])} if has_file else table

    return {name: located(table) for name, table in tables.items()} if isinstance(tables, Mapping) else tables
