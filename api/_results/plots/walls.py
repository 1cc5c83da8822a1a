"""Where the walls of a result's problem cross a line or a plane of its places."""

from collections.abc import Mapping

import numpy as np

from kactree._results.places import axis_names, place_shape, points_of, problem_at
from kactree._results.record import Record
from kactree.compiler.frontend.domain import clearance
from kactree.compiler.frontend.reading import read_statement

MOST_COORDINATES = 4_000_000  # over all the points at which the walls are looked for: 32 MB
BEYOND_ENDS = 0.01  # of a range: a wall at its very end must be crossed, to be seen


def can_be_drawn(result: Record, names: list[str]) -> bool:
    """A swept parameter is not a direction in space or time."""
    return "domain" in result.problem and not set(names) & set(result.sweep)


def finer(result: Record, values: np.ndarray, count: int, axes: int) -> np.ndarray:
    """Up to `count` even steps over the range of `values`, for a mesh of so many `axes`."""
    affordable = int((MOST_COORDINATES / np.shape(result.x)[-1]) ** (1 / axes))
    margin = BEYOND_ENDS * np.ptp(values)
    return np.linspace(values.min() - margin, values.max() + margin, max(2, min(count, affordable)))


def clearance_from(result: Record, place: int, moved: Mapping[str, np.ndarray]) -> np.ndarray:
    """Positive inside the domain, and zero on its walls: at a flat place, with some coordinates or the time `moved`."""
    shape, mesh = place_shape(result), next(iter(moved.values())).shape
    index = tuple(map(int, np.unravel_index(place, shape)))
    x = np.tile(points_of(result)[index], (int(np.prod(mesh)), 1))
    t = np.full(len(x), 0.0 if result.t is None else np.broadcast_to(result.t, shape)[index])
    positions = {name: axis for axis, name in enumerate(axis_names(result))}
    for name, values in moved.items():
        (t if name == "t" else x[:, positions[name]])[:] = values.ravel()
    return clearance(read_statement(**problem_at(result, index)), t, x).reshape(mesh)


def crossings(positions: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Where `levels` passes through zero, by linear interpolation."""
    before = np.flatnonzero(((levels[:-1] > 0) != (levels[1:] > 0)) & np.isfinite(levels[:-1] + levels[1:]))
    share = levels[before] / (levels[before] - levels[before + 1])
    return positions[before] + share * np.diff(positions)[before]
