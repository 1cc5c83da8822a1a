"""Read a table of points as people save it. Where it could mean two things, say so rather than guess."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kactree._results.rows import vector_names
from kactree.compiler.text.cell_numbers import readings, sheet_numbers
from kactree.compiler.text.cells import UNKNOWN_LETTER, Line, read_bytes, split_table
from kactree.compiler.text.typography import spelling
from kactree.runtime.support.errors import ProblemError

TIME_NAMES = ("t", "time")
LISTED_NAMES = 6  # more would bury a message
_SUMMARY = re.compile(r"(grand )?(totals?|sum|average|mean):?", re.IGNORECASE)
_VECTOR_ENTRY = re.compile(r"x_?(\d+)|x\[(\d+)\]|x\((\d+)\)", re.IGNORECASE)


@dataclass(frozen=True)
class Space:
    """What the columns can stand for."""

    dim: int
    variables: tuple[str, ...] | None = None  # None: the vector x
    parameters: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return list(self.variables or vector_names(self.dim))

    def __str__(self) -> str:
        return f"{self.dim} ({_listed(self.names)})"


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
    if header is None:
        columns, time_column = _by_position(body, space), None
        if space.dim > 1 and body[0].cells == [str(index) for index in range(space.dim)]:
            notes.append(f"line {body[0].number} is taken for a point; remove it if pandas wrote it as a header")
    else:
        columns, time_column = _by_name(header, space)
        _check_rows(header, body, delimiter)
        unused = [name for index, name in enumerate(header.cells) if name and index not in (*columns, time_column)]
        notes += [f"ignoring the columns {_listed(unused)}"] if unused else []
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
        yield line._replace(cells=cells[1:] if delimiter == " " and not cells[0] else cells)


def _is_header(line: Line, space: Space) -> bool:
    return any(column is not None for column in _coordinate_columns(line.cells, space))


def _coordinate_columns(names: list[str], space: Space) -> list[int | None]:
    """Each coordinate's column. Case is ignored unless it tells two of the problem's names apart."""
    wanted = space.variables
    if wanted is None:
        entries = [_VECTOR_ENTRY.fullmatch(name) for name in names]
        numbers = [int(entry[entry.lastindex or 0]) if entry else None for entry in entries]
        if any(entries) or space.dim > 3:
            first = 0 if 0 in numbers else 1
            return [numbers.index(index) if index in numbers else None for index in range(first, first + space.dim)]
        wanted = ("x", "y", "z")[: space.dim]
    names, wanted = [spelling(name) for name in names], tuple(map(spelling, wanted))
    declared = {*wanted, *map(spelling, space.parameters), "t", "T"}

    def column(name: str) -> int | None:
        loose = [index for index, other in enumerate(names) if other.lower() == name.lower() and other not in declared]
        return names.index(name) if name in names else next(iter(loose), None)

    return [column(name) for name in wanted]


def _by_name(header: Line, space: Space) -> tuple[list[int], int | None]:
    names, where = header.cells, f"line {header.number}"
    found = _coordinate_columns(names, space)
    columns = [column for column in found if column is not None]
    if len(set(columns)) < space.dim:
        raise ProblemError(f"{where}: a coordinate has no column: the problem has {space}, the header {_listed(names)}")
    time_column = None
    for index, name in enumerate(names):
        if index in columns:
            continue
        if name == "T" and all(names[column] in space.names for column in columns):
            raise ProblemError(f"{where}: T is the horizon, which --set changes; a column of times is called t")
        if spelling(name) in map(spelling, space.parameters):
            raise ProblemError(f"{where}: {name} is a parameter, which cannot vary by point; use --set {name}=VALUE")
        if name.lower() in TIME_NAMES and time_column is None:
            time_column = index
        elif name.lower() in (*TIME_NAMES, *(names[column].lower() for column in columns)):
            raise ProblemError(f"{where}: two columns stand for {name}")
        elif _VECTOR_ENTRY.fullmatch(name) or name.lower() in ("x", "y", "z"):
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
            f"call the columns {_listed(space.names)}, or remove the line to take them in that order"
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


def _listed(names: list[str]) -> str:
    return ", ".join(names if len(names) <= LISTED_NAMES else [*names[: LISTED_NAMES - 2], "...", names[-1]])


def _shown(line: Line) -> str:
    return repr(_listed(line.cells)[:80])
