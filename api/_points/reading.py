"""Read a table of points as people save it. Where it could mean two things, say so rather than guess."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kactree._points.space import TIME_NAMES, Space, entry_number, listed
from kactree.compiler.text.cell_numbers import readings, sheet_numbers
from kactree.compiler.text.cells import UNKNOWN_LETTER, Line, read_bytes, split_table
from kactree.runtime.support.errors import ProblemError

_SUMMARY = re.compile(r"(grand )?(totals?|sum|average|mean):?", re.IGNORECASE)
_UNIT = re.compile(r"\s*(\((?!\d+\))[^()]*\)|\[(?!\d+\])[^\[\]]*\]|(?<=\s)[(\[]1[)\]])$")  # not the index of x(1)
_FULL_DIGITS = 12  # characters of a number that was computed, and not typed


class Points(NamedTuple):
    x: np.ndarray  # (n, dim)
    t: np.ndarray | None  # (n,)
    notes: list[str]  # what was passed over


def read_points(path: Path, space: Space) -> Points:
    try:
        raw = read_bytes(path)
    except OSError as error:
        raise ProblemError(f"cannot read the points in {path}: {error.strerror}") from None
    try:
        points = parse_points(raw, space)
    except ProblemError as error:
        hint = ". The file is not in UTF-8: save it with that encoding" if UNKNOWN_LETTER in str(error) else ""
        raise ProblemError(f"{path}: {error}{hint}") from None
    return points._replace(notes=[f"{path}: {note}" for note in points.notes])


def parse_points(raw: bytes, space: Space) -> Points:
    delimiter, lines = split_table(raw)
    start = next((index for index, line in enumerate(lines) if _holds_numbers(line)), len(lines))
    preamble, body = lines[:start], [line for line in lines[start:] if not line.is_comment]
    if not body:
        raise ProblemError("no row of numbers was found")
    header = next((line for line in _as_headers(preamble, delimiter) if _is_header(line, space)), None)
    notes = []
    for line in preamble:
        if not line.is_comment and (header is None or line.number != header.number):
            _check_title(line, header, space)
            notes.append(f"line {line.number} is taken for a title: {_shown(line)}")
    if header is None and (numbered := _pandas_columns(body, space)):
        header, columns, time_column = body.pop(0), numbered, None
        _check_rows(header, body, delimiter)
        if len(header.cells) == space.dim:
            notes.append(f"line {header.number} is taken for pandas' header; if it is a point, write its 0 as 0.0")
    elif header is None:
        columns, time_column = _by_position(body, space), None
        if body[0].cells == [str(index) for index in range(space.dim)]:
            notes.append(f"line {body[0].number} is taken for a point; remove it if pandas wrote it as a header")
    else:
        columns, time_column = _by_name(header, space)
        _check_rows(header, body, delimiter)
        unused = [name for index, name in enumerate(header.cells) if name and index not in (*columns, time_column)]
        notes += [f"ignoring the columns {listed(unused)}"] if unused else []
    if time_column is None:
        return Points(_numbers(body, columns, delimiter), None, notes)
    table = _numbers(body, [*columns, time_column], delimiter)
    return Points(table[:, :-1], table[:, -1], notes)


def _holds_numbers(line: Line) -> bool:
    return not line.is_comment and any(map(readings, line.cells))


def _as_headers(preamble: list[Line], delimiter: str) -> Iterator[Line]:
    """The lines above the numbers, nearest first. Comments come last, unmarked: NumPy writes its header as one."""
    for line in sorted(reversed(preamble), key=lambda line: line.is_comment):
        cells = [line.cells[0].lstrip("# "), *line.cells[1:]]
        yield _without_units(line._replace(cells=cells[1:] if delimiter == " " and not cells[0] else cells), delimiter)


def _is_header(line: Line, space: Space) -> bool:
    return any(column is not None for column in space.columns(line.cells))


def _without_units(header: Line, delimiter: str) -> Line:
    """`t (years)` is t, unless there is a plain t too."""
    cells = [cell for cell in header.cells if delimiter != " " or not _UNIT.fullmatch(cell)]
    bare = [_UNIT.sub("", cell) for cell in cells]
    return header._replace(cells=[cell if name in cells else name for cell, name in zip(cells, bare, strict=True)])


def _pandas_columns(body: list[Line], space: Space) -> list[int] | None:
    """The coordinates' columns, if the first row is how pandas numbers columns that have no names."""
    first, numbers, rows = body[0].cells, [str(index) for index in range(space.dim)], body[1:]
    if not rows or first[-space.dim :] != numbers or len(first) > space.dim + 1:
        return None
    if len(first) > space.dim:  # beside an index, which has a label or none
        has_index = all(line.cells[0] for line in rows) and not readings(first[0])
        return list(range(1, len(first))) if has_index else None
    cells = [cell for line in rows for cell in line.cells]
    if not all(re.fullmatch(r"-?\d+([.,]\d+|(?=e))(e[-+]\d+)?", cell) for cell in cells):  # pandas writes 2 as 2.0
        return None
    # A lone 0 is a likely point, so it takes more: a whole number written that way, or computed numbers in no order.
    steps = np.diff([0.0, *(float(cell.replace(",", ".")) for cell in cells)])
    is_unordered = max(map(len, cells)) >= _FULL_DIGITS and steps.min() < 0 < steps.max()
    is_header = space.dim > 1 or is_unordered or any(cell.endswith((".0", ",0")) for cell in cells)
    return list(range(space.dim)) if is_header else None


def _by_name(header: Line, space: Space) -> tuple[list[int], int | None]:
    names, where = header.cells, f"line {header.number}"
    found = space.columns(names)
    columns = [column for column in found if column is not None]
    if len(set(columns)) < space.dim:
        raise ProblemError(f"{where}: a coordinate has no column: the problem has {space}, the header {listed(names)}")
    time_column = None
    for index, name in enumerate(names):
        if index in columns:
            continue
        if name == "T" and all(names[column] in space.names for column in columns):
            raise ProblemError(f"{where}: T is the horizon, which --set changes; a column of times is called t")
        if space.is_parameter(name):
            raise ProblemError(
                f"{where}: {name} is a parameter, which cannot vary by point; use --set {name}=VALUE or --sweep"
            )
        if name.lower() in TIME_NAMES and time_column is None:
            time_column = index
        elif name.lower() in (*TIME_NAMES, *(names[column].lower() for column in columns)):
            raise ProblemError(f"{where}: two columns stand for {name}")
        elif entry_number(name) is not None or name.lower() in ("x", "y", "z"):
            raise ProblemError(f"{where}: {name} looks like one more coordinate, but the problem has {space}")
    return columns, time_column


def _check_title(line: Line, header: Line | None, space: Space) -> None:
    """Refuse to pass over what may be a mistyped point, or a header with other names."""
    if header is not None and line.number < header.number:
        return
    if header is not None or re.match(r"[-+−.,]?\d|(nan|inf|n/?a|null|#n/a|#\S+[!?])$", line.cells[0], re.IGNORECASE):
        raise ProblemError(f"line {line.number}: {_shown(line)} is not a row of numbers")
    if len(line.cells) > 1 or line.cells[0].lower() in (*TIME_NAMES, *map(str.lower, space.parameters)):
        raise ProblemError(
            f"line {line.number}: {_shown(line)} names no coordinate; "
            f"call the columns {listed(space.names)}, or remove the line to take them in that order"
        )


def _by_position(body: list[Line], space: Space) -> list[int]:
    columns = sorted({index for line in body for index, cell in enumerate(line.cells) if cell})
    if len(columns) != space.dim:
        widest = max(body, key=lambda line: len(line.cells))
        raise ProblemError(
            f"line {widest.number}: {_shown(widest)} is not one cell for each coordinate: the problem has {space}. "
            "For times, other columns or decimal commas, add a header that names the columns"
        )
    return columns


def _check_rows(header: Line, body: list[Line], delimiter: str) -> None:
    width = len(header.cells)
    for line in body:
        if len(line.cells) > width:
            hint = "; with decimal commas, put semicolons between the columns" if delimiter == "," else ""
            raise ProblemError(f"line {line.number} has {len(line.cells)} cells, but the header has {width}{hint}")
    if any(_SUMMARY.fullmatch(cell) for cell in body[-1].cells):
        raise ProblemError(f"line {body[-1].number}: {_shown(body[-1])} looks like a summary, not a point: remove it")


def _numbers(body: list[Line], columns: list[int], delimiter: str) -> np.ndarray:
    cells = [
        (line.number, line.cells[column] if column < len(line.cells) else "") for line in body for column in columns
    ]
    return sheet_numbers(cells, delimiter).reshape(len(body), len(columns))


def _shown(line: Line) -> str:
    return repr(listed(line.cells)[:80])
