"""A table from a CSV file, as spreadsheets and pandas save it.

In the long layout each row holds the arguments and then the value. In the wide layout the first row holds the points of
the second argument, and each later row a point of the first and its values.
"""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kactree.compiler.text.cell_numbers import readings, sheet_numbers
from kactree.compiler.text.cells import Line, read_bytes, split_table
from kactree.runtime.support.errors import ProblemError


class Grid(NamedTuple):
    points: list[np.ndarray]  # by axis
    values: np.ndarray
    headings: tuple[str, ...] = ()  # of the columns, in the long layout


def read_table_file(label: str, path: Path) -> Grid:
    try:
        return parse_table(read_bytes(path))
    except OSError as error:
        raise ProblemError(f"cannot read {label} in {path}: {error.strerror}.") from None
    except ProblemError as error:
        raise ProblemError(f"{label} in {path}: {str(error).removesuffix('.')}.") from None


def parse_table(raw: bytes) -> Grid:
    delimiter, lines = split_table(raw)
    lines = _without_margin([line for line in lines if not line.is_comment])
    start = next((k for k, line in enumerate(lines) if readings(line.cells[0], percent=True)), len(lines))
    above, body = lines[:start], lines[start:]
    if not body:
        raise ProblemError("no row starts with a number; dates and tenors such as 3M must be written as numbers")
    width = len(body[0].cells)
    for line in body:
        if len(line.cells) != width:
            hint = "; with decimal commas, put semicolons between the columns" if delimiter == "," else ""
            raise ProblemError(
                f"line {line.number} has {len(line.cells)} cells, and line {body[0].number} {width}{hint}"
            )
    if width < 2:
        raise ProblemError("there is one column, but a table needs the points and then the values")
    header = _header(above, width, delimiter)
    cells = [(line.number, cell) for line in body for cell in line.cells]
    is_wide = header is not None and width > 2 and all(readings(cell, percent=True) for cell in header.cells[1:])
    has_index = width > 2 and [line.cells[0] for line in body] == [str(row) for row in range(len(body))]
    if header is not None and is_wide:
        if has_index and header.cells == ["", *map(str, range(width - 1))]:
            raise ProblemError("the first row and column are pandas' numbering, or else points: name the columns")
        numbers = sheet_numbers([(header.number, cell) for cell in header.cells[1:]] + cells, delimiter, percent=True)
        rows = numbers[width - 1 :].reshape(len(body), width)
        return Grid([rows[:, 0], numbers[: width - 1]], rows[:, 1:])
    rows = sheet_numbers(cells, delimiter, percent=True).reshape(len(body), width)
    return _from_rows(rows[:, has_index:], body)._replace(headings=tuple(header.cells[has_index:] if header else ()))


def _without_margin(lines: list[Line]) -> list[Line]:
    """Without the columns at the left that are empty in every row of numbers."""
    starts = [next(k for k, cell in enumerate(line.cells) if cell) for line in lines]
    numeric = [start for start, line in zip(starts, lines, strict=True) if any(map(readings, line.cells))]
    margin = min(numeric, default=0)
    return [line._replace(cells=line.cells[margin:]) for line in lines if any(line.cells[margin:])]


def _header(above: list[Line], width: int, delimiter: str) -> Line | None:
    """The line that labels the columns. A mistyped row must not pass for one, nor for a title."""
    numeric = [line for line in above if any(readings(cell, percent=True) for cell in line.cells[1:])]
    header = numeric[-1] if numeric else above[-1] if above else None
    if header is None or len(header.cells) == 1:
        return None
    if numeric and len(header.cells) == width and (width == 2 or len(numeric) > 1) and header.cells[0]:
        is_series = width == 2 and header.cells[1] == "0" and not re.search(r"\d", header.cells[0])  # by pandas
        if not is_series and (width == 2 or len(numeric[-2].cells) == width):
            raise ProblemError(f"line {header.number}: {header.cells[0]!r} is not a finite number")
    if (
        numeric
        and delimiter != " "
        and any(len(line.cells) == width and all(line.cells) for line in above[: above.index(header)])
    ):
        fault = f"{header.cells[0]!r} is not a finite number" if header.cells[0] else "a number is missing"
        raise ProblemError(f"line {header.number}: {fault}; or, if this line holds points, remove the header above it")
    if len(header.cells) != width and delimiter != " ":
        hint = "; with decimal commas, put semicolons between the columns" if delimiter == "," else ""
        raise ProblemError(f"line {header.number} has {len(header.cells)} cells, but the rows below have {width}{hint}")
    return header if len(header.cells) == width else None


def _from_rows(rows: np.ndarray, lines: list[Line]) -> Grid:
    found = [np.unique(column, return_inverse=True) for column in rows[:, :-1].T]
    points, places = [axis for axis, _ in found], list(zip(*(place.tolist() for _, place in found), strict=True))
    seen: dict[tuple[int, ...], int] = {}
    for place, line in zip(places, lines, strict=True):
        if seen.setdefault(place, line.number) != line.number:
            raise ProblemError(f"lines {seen[place]} and {line.number} are for the same point")
    shape = tuple(map(len, points))
    if math.prod(shape) != len(rows):
        raise ProblemError(
            f"taking the first {len(shape)} columns for arguments, the {len(rows)} rows do not fill their grid of "
            f"{' by '.join(map(str, shape))} points. Keep only the arguments and one column of values; or, for rows "
            "and columns of values, put the second argument's points in the first row, after an empty cell"
        )
    values = np.empty(shape)
    values[tuple(place for _, place in found)] = rows[:, -1]
    return Grid(points, values)
