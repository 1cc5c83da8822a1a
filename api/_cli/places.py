"""From --at, --line, --points and --time to the `x` and `t` of a solve."""

import argparse
import math
from typing import Any

import numpy as np

from kactree._cli.output import note
from kactree._points.reading import Space, read_points
from kactree.runtime.support.errors import ProblemError

MOST_COORDINATES = 10**7  # over all points and times: a slip of the finger must not fill the memory


def places(arguments: argparse.Namespace, space: Space) -> dict[str, Any]:
    """The keywords `x` and, where one was given, `t`. Every time is taken at every point."""
    times = arguments.time
    points = np.array([_point(text, space) for text in arguments.at]).reshape(-1, space.dim)
    if not len(points) and (arguments.line is not None or arguments.points is None):
        points = np.zeros((1, space.dim))
    if arguments.line is not None:
        points = _lines(arguments.line, points)
    if arguments.points is not None:
        table = read_points(arguments.points, space)
        for text in table.notes:
            note(f"note: {text}")
        if table.t is not None:
            if times or len(points):
                raise ProblemError(f"{arguments.points} has a column t, so --time, --at and --line cannot go with it")
            return {"x": table.x, "t": table.t}
        points = np.concatenate([points, table.x])
    if len(times) > 1:
        _check_size(len(times) * points.size)
        return {"x": np.tile(points, (len(times), 1)), "t": np.repeat(times, len(points))}
    x = points if len(points) > 1 else points[0] if space.dim > 1 else points.item()
    return {"x": x, "t": times[0]} if times else {"x": x}


def _point(text: str, space: Space) -> list[float]:
    words = text.strip().strip("[]()").split(",")
    coordinates = [_coordinate(word, f"--at {text}") for word in words]
    if len(coordinates) == 1:
        return coordinates * space.dim
    if len(coordinates) != space.dim:
        hint = "; repeat --at for several points, and write decimals with a point" if space.dim == 1 else ""
        raise ProblemError(f"--at {text} has {len(coordinates)} coordinates, but the problem has {space}{hint}")
    return coordinates


def _lines(text: str, bases: np.ndarray) -> np.ndarray:
    """A line through each base point."""
    option, words = f"--line {text}", text.split(":")
    if len(words) != 3:
        raise ProblemError(f"{option}: write start:end:count, such as -3:3:50")
    start, end, count = (_coordinate(word, option) for word in words)
    if count != int(count) or count < 2:
        raise ProblemError(f"{option}: the last part is the number of points, a whole number of at least 2")
    _check_size(int(count) * bases.size)
    points = np.repeat(bases, int(count), axis=0)
    points[:, 0] = np.tile(np.linspace(start, end, int(count)), len(bases))
    return points


def _coordinate(word: str, option: str) -> float:
    try:
        number = float(word.replace("−", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ProblemError(f"{option}: {word.strip()!r} is not a finite number")
    return number


def _check_size(coordinates: int) -> None:
    if coordinates > MOST_COORDINATES:
        raise ProblemError(f"too many points: one command takes up to {MOST_COORDINATES:,} coordinates in all")
