"""From --at, --line, --grid, --points, --time and --sweep to the keywords of a solve."""

import argparse
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from kactree._cli.output import note
from kactree._cli.settings import read_values
from kactree._points.arrays import Places, axes_named, missing_coordinates
from kactree._points.reading import read_points
from kactree._points.space import Space
from kactree._points.sweep import read_sweep
from kactree._results.plots.curves import MOST_CURVES
from kactree.compiler.frontend.domain import check_inside, inside
from kactree.compiler.frontend.emptiness import check_not_empty
from kactree.compiler.frontend.statement import Statement
from kactree.compiler.frontend.values import read_number
from kactree.runtime.support.errors import ProblemError

MOST_COORDINATES = 10**7  # over all points and times: a slip of the finger must not fill the memory
TIME = -1  # where t stands in a row, after the coordinates
_FOR_PARAMETERS = "--set or --sweep"


def places(arguments: argparse.Namespace, statement: Statement) -> dict[str, Any]:
    """The keywords `x` and, where they apply, `t`, `sweep` and `outside`. Every time is taken at every point."""
    space = Space.of(statement)
    grid = _grid(arguments.grid, space)
    if arguments.line is not None and 0 in grid:
        raise ProblemError(f"--line and --grid both move {space.names[0]}: keep one")
    rows = _rows(arguments, space, moved=[*grid, *([] if arguments.line is None else [0])])
    if not (arguments.at or arguments.line or grid or arguments.points or arguments.sweep):
        _check_origin(statement, arguments.time)
    if arguments.line is not None:
        rows = _lines(arguments.line, rows)
    if arguments.points is not None:
        listed = _of_file(arguments, space, others=len(rows))
        if arguments.line is not None and not grid and not arguments.sweep:  # only the line has blanks
            _check_inside(statement, listed[:, :TIME], arguments.time)
        rows = np.concatenate([rows, listed])
    has_times = ~np.isnan(rows[:, TIME])
    if has_times.any() != has_times.all() or sum([has_times.any(), bool(arguments.time), TIME in grid]) > 1:
        raise ProblemError("give the time in one way: by --time, by --grid t=..., or with each point")
    _check_size(max(len(arguments.time), 1) * math.prod(map(len, grid.values())) * len(rows) * space.dim)
    if arguments.time:
        rows = np.tile(rows, (len(arguments.time), 1))
        rows[:, TIME] = np.repeat(arguments.time, len(rows) // len(arguments.time))
    mesh = _crossed(rows if len(rows) > 1 or (arguments.points and has_times.any()) else rows[0], grid)
    keywords: dict[str, Any] = {"x": mesh[0] if mesh.shape == (2,) else mesh[..., :TIME]}
    if arguments.sweep:
        keywords["sweep"] = read_sweep(statement, sweep(arguments.sweep)).values
    if arguments.line is not None or grid or arguments.sweep:
        keywords["outside"] = "blank"
    return keywords if np.isnan(mesh[..., TIME]).all() else keywords | {"t": mesh[..., TIME]}


def sweep(options: Sequence[str]) -> dict[str, list[Any]]:
    found = {}
    for text in options:
        with _quoting(f"--sweep {text}"):
            name, values = _assignment(text, "K=90,100,110 or K=90:110:5")
            if name in found:
                raise ProblemError(f"{name} is swept twice")
        found[name] = (
            _range(values, f"--sweep {text}").tolist() if ":" in values else _listed(values, f"--sweep {text}")
        )
    return found


def plot_kind(arguments: argparse.Namespace) -> Any:
    """One line at a few times, or through a few points, is drawn as curves."""
    is_one_line = len(arguments.grid) + (arguments.line is not None) < 2
    return "curves" if is_one_line and len(arguments.time) <= MOST_CURVES and arguments.points is None else None


@contextmanager
def _quoting(option: str) -> Iterator[None]:
    try:
        yield
    except ProblemError as error:
        raise ProblemError(f"{option}: {error}") from None


def _assignment(text: str, example: str) -> tuple[str, str]:
    name, _, values = (part.strip() for part in text.partition("="))
    if not name or not values:
        raise ProblemError(f"write a name and its values, as in {example}")
    return name, values


def _listed(text: str, option: str) -> list[Any]:
    return list(read_values(f"[{text}]", option))


def _axes(space: Space, name: str) -> int | slice:
    """Positions in a row."""
    axes = TIME if name == "t" else axes_named(space, name, _FOR_PARAMETERS)
    return slice(space.dim) if isinstance(axes, slice) else axes


def _grid(options: Sequence[str], space: Space) -> dict[int, np.ndarray]:
    """The values along each axis, by position in a row."""
    grid: dict[int, np.ndarray] = {}
    for text in options:
        option = f"--grid {text}"
        with _quoting(option):
            name, values = _assignment(text, f"{space.names[0]}=80:120:21")
            if isinstance(axis := _axes(space, name), slice):
                raise ProblemError("x is a vector: name one entry, such as x[0]")
            if axis in grid:
                raise ProblemError(f"{name} has a grid already")
        is_range = ":" in values
        grid[axis] = (
            _range(values, option) if is_range else np.array([_coordinate(w, option) for w in values.split(",")])
        )
    return grid


def _crossed(rows: np.ndarray, grid: dict[int, np.ndarray]) -> np.ndarray:
    """Each row at each node of the grid, whose axes follow those of the rows."""
    mesh = np.empty((*rows.shape[:-1], *map(len, grid.values()), rows.shape[-1]))
    mesh[...] = rows.reshape(*rows.shape[:-1], *[1] * len(grid), -1)
    for axis, values in zip(grid, np.ix_(*grid.values()), strict=True):
        mesh[..., axis] = values
    return mesh


def _rows(arguments: argparse.Namespace, space: Space, moved: list[int]) -> np.ndarray:
    """A row for each --at: the coordinates, then the time or NaN. Those that a line or a grid moves may be left out."""
    rows = np.array([_row(text, space) for text in arguments.at]).reshape(-1, space.dim + 1)
    if not len(rows) and (arguments.line is not None or arguments.points is None):
        return np.array([[0.0] * space.dim + [np.nan]])
    if len(rows) > 1 and (~np.isnan(rows)).sum(axis=0).max() == 1:  # --at S=100 --at v=0.04
        rows = np.fmax.reduce(rows, keepdims=True)
    for row in rows:
        given = {*np.flatnonzero(~np.isnan(row)).tolist(), *moved}
        if not given >= set(range(space.dim)):
            with _quoting("--at"):
                raise missing_coordinates(space, list(given), "Start with x=0 for the rest, as in x=0,x[1]=2.")
    return rows


def _row(text: str, space: Space) -> np.ndarray:
    option, row = f"--at {text}", np.full(space.dim + 1, np.nan)
    if "=" in text:
        for word in sorted(text.split(","), key=lambda word: not re.match(r"\s*x\s*=", word)):  # x before its entries
            with _quoting(option):
                name, value = _assignment(word, f"{space.names[0]}=1.5, with commas between coordinates")
                if sum(other.partition("=")[0].strip() == name for other in text.split(",")) > 1:
                    raise ProblemError(f"{name} is given twice: repeat --at for several points")
                axes = _axes(space, name)
            row[axes] = _coordinate(value, option)
        return row
    bare = text.strip()
    coordinates = [_coordinate(word, option) for word in (bare.strip("[]()") if bare[:1] in "[(" else bare).split(",")]
    if len(coordinates) not in (1, space.dim):
        hint = "; repeat --at for several points, and write decimals with a point" if space.dim == 1 else ""
        raise ProblemError(f"{option} has {len(coordinates)} coordinates, but the problem has {space}{hint}")
    row[:TIME] = coordinates
    return row


def _of_file(arguments: argparse.Namespace, space: Space, others: int) -> np.ndarray:
    table = read_points(arguments.points, space)
    for text in table.notes:
        note(f"note: {text}")
    if table.t is not None and (arguments.time or others):
        raise ProblemError(f"{arguments.points} has a column t, so --time, --at and --line cannot go with it")
    return np.column_stack([table.x, np.full(len(table.x), np.nan) if table.t is None else table.t])


def _check_origin(statement: Statement, times: list[float]) -> None:
    origin = np.zeros((1, statement.dim))
    t = Places((), origin, np.array(times[:1]) if times else None).times(statement)
    if not inside(statement, t, origin).all():
        check_not_empty(statement, float(t[0]), origin[0])
        check_inside(statement, t, origin, " The origin is the default: choose a point with --at.")


def _check_inside(statement: Statement, x: np.ndarray, times: list[float]) -> None:
    for time in times or [np.nan]:
        t = np.full(len(x), time) if times else None
        check_inside(statement, Places((), x, t).times(statement), x)


def _lines(text: str, rows: np.ndarray) -> np.ndarray:
    """A line through each row."""
    values = _range(text, f"--line {text}")
    _check_size(len(values) * rows[:, :TIME].size)
    return _crossed(rows, {0: values}).reshape(-1, rows.shape[1])


def _range(text: str, option: str) -> np.ndarray:
    if len(words := text.split(":")) != 3:
        raise ProblemError(f"{option}: write start:end:count, such as -3:3:50")
    start, end, count = (_coordinate(word, option) for word in words)
    if count != int(count) or count < 2:
        raise ProblemError(f"{option}: the last part is the number of points, a whole number of at least 2")
    _check_size(int(count))
    return np.linspace(start, end, int(count))


def _coordinate(word: str, option: str) -> float:
    """A number, or a constant such as pi/2."""
    try:
        return read_number(option, float(word))
    except ValueError:
        pass
    try:
        return read_number(option, word)
    except ProblemError:
        raise ProblemError(f"{option}: {word.strip()!r} is not a finite number") from None


def _check_size(coordinates: int) -> None:
    if coordinates > MOST_COORDINATES:
        raise ProblemError(f"too many points: one command takes up to {MOST_COORDINATES:,} coordinates in all")
