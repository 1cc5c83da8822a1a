"""Where paths cannot pass: flat walls, and the edges at which a diffusion vanishes. Both are found from the numbers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kactree.runtime.ir.formula import Formula
from kactree.runtime.ir.indices import free_indices
from kactree.runtime.ir.path_plan import DIRICHLET, FLUX, PERIODIC, Edge
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.support.errors import ProblemError

KINDS = (DIRICHLET, FLUX, PERIODIC)  # as the templates number them
ON_WALL = 1e-12  # of a coordinate: a point this near to a wall is on it
GAP_ROUNDS = 8  # each cuts the doubtful cells in 16, so a gap of 1e-9 of its distance is found
GAP_CELLS = 64  # the nearest doubtful ones, in each round
_REACHES = np.concatenate([[0], 2.0 ** np.arange(-40, 60.1, 0.5)])
_SPLIT = np.linspace(0, 1, 129)


class Limits(NamedTuple):
    """As templates/paths/walls.pxi.j2 reads them."""

    edges: np.ndarray  # the lower ones by axis, then the upper; infinite where there is none
    box: np.ndarray  # likewise, the nearest of the edges and the flat walls
    faces: np.ndarray  # rows of axis, position, and the side that is inside
    walls: np.ndarray  # rows of first face (-1 if curved), the one after the last, whether indexed, and the kinds

    def kind_at(self, axis: int, side: int, unknown: int) -> tuple[int, str] | None:
        """The wall and its kind at the lower (0) or upper (1) end of the box, if there is one."""
        for wall, row in enumerate(self.walls):
            for along, place, _ in self.faces[max(row[0], 0) : max(row[1], 0)]:
                if along == axis and place == self.box[side, axis]:
                    return wall, KINDS[row[3 + unknown]]
        return None

    @property
    def periods(self) -> np.ndarray:
        """By axis; 0 where it is not periodic."""
        found = np.zeros(self.box.shape[1])
        for first, last, _, kind, *_ in self.walls.tolist():
            if KINDS[kind] == PERIODIC:
                axes = self.faces[max(first, 0) : max(last, 0), 0].astype(int)
                found[axes] = self.box[1, axes] - self.box[0, axes]
        return found


def images(x: np.ndarray, period: float) -> np.ndarray:
    """Along a new first axis: where a path that went on through a periodic face would be in place of `x`."""
    return np.add.outer([-period, 0, period], x) if period else x[None]


def _along(
    problem: PathProblem, formula: Formula, axis: int | str, base: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """The formula as a function of the coordinate `axis`, or of each at once. Arrays are by trial and axis."""

    def value(places: np.ndarray) -> np.ndarray:
        if isinstance(axis, str):
            return problem.value(formula, base[0] / 2, places, free=(axis,))
        y = np.tile(base[1:], (len(places), 1))
        y[:, axis] = places[:, 0]
        return problem.value(formula, base[0] / 2, y)[:, None]

    return value


def _last_inside(holds: Callable[[np.ndarray], np.ndarray], start: np.ndarray, side: int) -> np.ndarray:
    """By axis: how far one gets from `start` while a condition holds; infinite if it never fails."""
    trials = start + side * _REACHES[:, None] * np.where(start != 0, np.abs(start), 1.0)
    trials[(trials * start < 0).cumsum(axis=0) * (trials * start < 0) == 1] = 0  # a zero may only touch
    columns, bounded = np.arange(len(start)), None
    for _ in range(9):
        fails = ~holds(trials)
        fails[0], bounded = False, fails[1:].any(axis=0) if bounded is None else bounded
        if not bounded.any():
            break
        first = np.maximum(fails.argmax(axis=0), 1)
        inner, outer = trials[first - 1, columns], trials[first, columns]
        if ((outer == 0) | ~bounded).all() and holds(inner[None] * 1e-30).all():
            return np.where(bounded, 0.0, side * np.inf)
        trials = inner + _SPLIT[:, None] * (outer - inner)
        trials[-1] = outer
    assert bounded is not None
    tiny = np.abs(trials[0]) <= 1e-15 * np.abs(start)
    return np.where(bounded, np.where(tiny, 0.0, trials[0]), side * np.inf)


def _in_a_gap(problem: PathProblem, level: Formula, axis: int, base: np.ndarray, side: int, end: float) -> float | None:
    """A place outside the domain between the base and `end`, which trials stepped over. Intervals clear the rest."""
    start, value = base[1 + axis], _along(problem, level, axis, base)
    reaches = _REACHES * (abs(start) or 1.0)
    marks = start + side * np.append(reaches[reaches < abs(end - start)], min(abs(end - start), reaches[-1]))
    near, far = marks[:-1], marks[1:]
    for _ in range(GAP_ROUNDS):
        box = np.tile(base[1:], (2, len(near), 1))
        box[:, :, axis] = np.sort([near, far], axis=0)
        doubtful = np.flatnonzero(problem.bounds(level, (base[0] / 2,) * 2, (box[0], box[1]))[0] < 0)[:GAP_CELLS]
        if not len(doubtful):
            break
        cuts = near[doubtful, None] + _SPLIT[::8] * (far - near)[doubtful, None]
        near, far = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        if len(outside := near[(value(near[:, None])[:, 0] < 0) & (side * (end - near) > 1e-9 * np.abs(near))]):
            return float(outside[0])
    return None


def _flat_faces(problem: PathProblem, level: Formula, axis: int | str, base: np.ndarray) -> list[tuple[float, ...]]:
    value, axes = _along(problem, level, axis, base), problem.axes(axis)
    start = base[1:][axes]

    def nearest(side: int, limit: float = np.inf) -> np.ndarray:
        end = _last_inside(lambda places: ~(value(places) < 0) & (side * places < limit), start, side)
        gap = None if isinstance(axis, str) else _in_a_gap(problem, level, axis, base, side, float(end[0]))
        return end if gap is None or side * gap >= limit else nearest(side, side * gap)

    found = {side: nearest(side) for side in (-1, 1)}
    return [(a, p, -side) for side, ends in found.items() for a, p in zip(axes, ends, strict=True) if np.isfinite(p)]


def _edge(problem: PathProblem, edge: Edge, base: np.ndarray, side: int) -> np.ndarray:
    variance, drift = (_along(problem, formula, edge.axis, base) for formula in (edge.variance, edge.drift))
    start = base[1:][problem.axes(edge.axis)]
    data = _along(problem, problem.diffusion.data[0], edge.axis, base)

    def diffuses(places: np.ndarray) -> np.ndarray:
        inside = (variance(places) > 0) | (np.abs(places) > 1e6 * (1 + np.abs(start))) & (variance(places) == 0)
        return inside & np.isfinite(data(places)) if edge.follows_solution else inside

    found = _last_inside(diffuses, start, side)
    there = np.where(np.isfinite(found), found, start)[None]
    step = 1e-6 * np.where(there != start, np.abs(there - start), 1.0)
    beyond = variance(there + side * step)[0]
    with np.errstate(invalid="ignore"):
        outward = side * drift(there)[0] > 1e-3 * np.abs(drift(there - side * step)[0] - drift(there)[0])
        outward &= side * drift(there)[0] > 1e-9 * np.abs(drift(start[None])[0])
        # Where the variance is 0 or positive beyond, a path that is pushed there simply goes on.
        ends = edge.follows_solution & ~np.isfinite(data(there) + data(there + side * step))[0]
        passes = (beyond >= 0) & (outward | (beyond == 0)) & ~ends
    return np.where(passes | (outward & ~edge.follows_solution), side * np.inf, found)


def edges_of(problem: PathProblem, base: np.ndarray) -> np.ndarray:
    """Those on either side of a place, as in `Limits`."""
    edges = np.array([[-np.inf] * problem.size, [np.inf] * problem.size])
    for edge in problem.diffusion.edges:
        for row, side in enumerate((-1, 1)):
            edges[row, problem.axes(edge.axis)] = _edge(problem, edge, base, side)
    return edges


def escapes(problem: PathProblem, limits: Limits, start: np.ndarray, deviations: float) -> np.ndarray:
    """By end and axis: how far from an edge a path gets in so many standard deviations, with the others at `start`.

    In Lamperti's coordinate ∫dx/σ the noise is even. It adds up over the time left, or until a drift pulls it back.
    """
    found, depths = np.zeros(limits.edges.shape), _REACHES[:, None]
    for edge in problem.diffusion.edges:
        variance, drift = (_along(problem, formula, edge.axis, start) for formula in (edge.variance, edge.drift))
        axes = problem.axes(edge.axis)
        for end, places in enumerate(limits.edges[:, axes]):
            if np.isfinite(places).any():
                with np.errstate(all="ignore"):
                    x = places + (1 - 2 * end) * depths
                    pull = np.maximum(-np.diff(drift(x), axis=0) / np.diff(x, axis=0), 0)
                    rates = np.diff(depths, axis=0) * np.sqrt((1 / start[0] + np.nan_to_num(pull)) / variance(x[1:]))
                found[end, axes] = _REACHES[(rates.cumsum(axis=0) < deviations).argmin(axis=0)] * np.isfinite(places)
    return found


def limits_of(problem: PathProblem, places: np.ndarray) -> Limits:
    """`places` has rows of the time left and the position. They must all be in one piece of the domain."""
    diffusion = problem.diffusion
    base = places[np.abs(places[:, 1:] - np.median(places[:, 1:], axis=0)).sum(axis=1).argmin()]
    edges = edges_of(problem, base)
    box, faces, walls = edges.copy(), [], []  # type: ignore[var-annotated]
    for wall in diffusion.walls:
        own = [] if wall.axis is None else _flat_faces(problem, wall.level, wall.axis, base)
        span = (-1, -1) if wall.axis is None else (len(faces), len(faces) + len(own))
        walls.append([*span, wall.axis == "i", *map(KINDS.index, wall.kinds)])
        faces += own
        for axis, place, inside in own:
            row = int(inside < 0)
            box[row, int(axis)] = (min if row else max)(box[row, int(axis)], place)
    slack = ON_WALL * np.abs(places[:, 1:]) + 1e-300
    if ((places[:, 1:] < box[0] - slack) | (places[:, 1:] > box[1] + slack)).any():
        raise SeparatePieces
    found = Limits(
        edges,
        box,
        np.array(faces, dtype=float).reshape(-1, 3),
        np.array(walls, dtype=np.int64).reshape(-1, 3 + problem.unknowns),
    )
    _check_periods(found)
    return found


class SeparatePieces(NotApplicable):
    """A wall or an edge lies between the points."""


def _check_periods(limits: Limits) -> None:
    if not np.isfinite(limits.periods).all():
        raise ProblemError("A periodic face needs an opposite one: give both ends of its coordinate in `domain`.")


def distance_to(level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From a wall's level and its gradient, by entry and point: the distance to first order, and the inward normal."""
    slopes = np.nan_to_num(level[1:])
    slopes[0, ~slopes.any(axis=0)] = 1e-3 * np.abs(slopes).max() + 1e-150
    length = np.linalg.norm(slopes, axis=0)
    return level[0] / length, slopes / length


def inside(problem: PathProblem, limits: Limits, left: np.ndarray, y: np.ndarray, flat_too: bool = False) -> np.ndarray:
    """By row of `y`. Flat walls are judged by the box, unless `flat_too`."""
    slack = ON_WALL * np.abs(y)
    found = ((y >= limits.box[0] - slack) & (y <= limits.box[1] + slack)).all(axis=1)
    for wall in problem.diffusion.walls:
        if wall.axis is None or flat_too:
            free = free_indices(wall.level)
            level, moved = (problem.value(wall.level, left, y * f, free=free) for f in (1, 1 + ON_WALL))
            found &= (level >= -np.abs(moved - level)).reshape(len(y), -1).all(axis=1)
    return found
